"""`qrstkit train`: from recordings to a run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....ecg.read_options import ReadOptions
from ....ecg.runtime.outputs import check_output
from ...batch import batch_json, finish, open_batch
from ...options.shared import JobsOption, PathsArgument
from ...options.training import (
    DEFAULT_LEADS,
    FrontEndOption,
    NetworkOption,
    NoiseOption,
    PatchLeadsOption,
    SeedOption,
)
from ...output.terminal import JsonFlag, out, print_json, printable, progress, say

if TYPE_CHECKING:
    from ....train.run import Run


def _setting(meaning: str, usual: str, metavar: str | None = None) -> Any:
    """An option whose default depends on the network."""
    return typer.Option(
        help=meaning, show_default=usual, metavar=metavar, rich_help_panel="Network and fitting"
    )


def train(
    paths: PathsArgument,
    folder: Annotated[Path, typer.Option("--out", metavar="RUN", help="The folder for the run.")],
    leads: PatchLeadsOption = DEFAULT_LEADS,
    front_end: FrontEndOption = "",
    noise: NoiseOption = None,
    network: NetworkOption = "small",
    norm: Annotated[
        str | None,
        _setting("Only batch can be quantised.", "batch; paper: layer", "layer|batch"),
    ] = None,
    depth: Annotated[
        int | None, _setting("Convolutions, or blocks.", "4; deep: 5; paper: 3")
    ] = None,
    kernels: Annotated[
        int | None, _setting("Channels of the first convolution.", "16; deep: 24")
    ] = None,
    w1: Annotated[
        float | None, _setting("The weight of the vectors in the loss.", "0.8; deep: 0.6")
    ] = None,
    w2: Annotated[
        float | None, _setting("The weight of the angle in the loss.", "0.2; deep: 0.6")
    ] = None,
    epochs: Annotated[
        int | None, _setting("Passes over the data.", "220; deep: 300; paper: 100")
    ] = None,
    batch_size: Annotated[
        int | None, _setting("Windows in a batch.", "128; deep: 256; paper: 8")
    ] = None,
    learning_rate: Annotated[
        float | None, _setting("The peak learning rate.", "0.01; deep: 0.007; paper: 0.001")
    ] = None,
    weight_decay: Annotated[
        float | None, _setting("Decoupled weight decay.", "0.15; deep: 0.07; paper: 0")
    ] = None,
    variation: Annotated[
        float | None, _setting("The strength of augmentation; 0 for none.", "1; paper: 0")
    ] = None,
    misplaced: Annotated[
        float | None,
        _setting("The share of windows with a chest electrode out of place.", "0; deep: 0.08"),
    ] = None,
    worn: Annotated[
        float | None, _setting("The share of windows that are as worn on a torso.", "0.5; paper: 0")
    ] = None,
    start_from: Annotated[
        str | None, _setting("Begin with the weights of a model of these layers.", "none", "MODEL")
    ] = None,
    fast_weight: Annotated[
        float | None, _setting("How much more often fast hearts are drawn.", "1; deep: 2.5")
    ] = None,
    split: Annotated[
        str | None,
        _setting("Hold out patients, or records as the paper does.", "patients", "patients|paper"),
    ] = None,
    seed: SeedOption = 0,
    credit: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="A credit for data other than PTB-XL.")
    ] = None,
    caveat: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="A limit of the model, for its users.")
    ] = None,
    jobs: JobsOption = None,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Fit a network to 12-lead ECGs. PTB-XL's folds 9 and 10 are always left out."""
    from ....train.fitting import patch_leads, train_model
    from ....train.run import RUN_FILE, save_run
    from ....train.settings import settings_for

    names = patch_leads(leads)
    settings = settings_for(
        network,
        norm=norm,
        depth=depth,
        kernels=kernels,
        w1=w1,
        w2=w2,
        epochs=epochs,
        batch_size=batch_size,
        learning_rate=learning_rate,
        weight_decay=weight_decay,
        variation=variation,
        misplaced=misplaced,
        worn=worn,
        fast_weight=fast_weight,
        split=split,
        front_end=front_end,
        seed=seed,
    )
    check_output(folder / RUN_FILE)
    batch = open_batch(paths, jobs, read_options=read_options)
    run = train_model(
        batch,
        names,
        settings,
        noise=noise or (),
        credits=credit or (),
        caveats=caveat or (),
        start_from=start_from,
        progress=progress,
    )
    save_run(run, folder)
    if as_json:
        summary = {
            "run": str(folder),
            "leads": names,
            "windows": run.training["windows"],
            "loss": run.training["loss_by_epoch"][-1],
            "held_out": run.scores.get("held_out"),
        }
        print_json(summary | batch_json(batch))
    else:
        _show(run, folder)
        if settings.norm == "batch":
            say(f"Next: qrstkit quantize {folder} --out patch.qrst")
    finish(batch)


def _show(run: "Run", folder: Path) -> None:
    windows, loss = run.training["windows"], run.training["loss_by_epoch"][-1]
    leads = ",".join(run.leads)
    out.print(
        printable(f"{folder}: trained on {windows} windows of {leads}, to a loss of {loss:.3f}.")
    )
    if held_out := run.scores.get("held_out"):
        out.print(
            "On {windows} held-out windows: RMSE {rmse_deg:.1f}°, mean error {mean_deg:.1f}°, "
            "median {median_deg:.1f}°.".format(**held_out)
        )
