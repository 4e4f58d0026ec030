"""`qrstkit train`: from recordings to a run."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..ecg.atomic import check_writable
from .batch import Batch
from .options import JobsOption, PathsArgument
from .terminal import JsonFlag, out, print_json, printable, progress, say, warn


def train(
    paths: PathsArgument,
    folder: Annotated[Path, typer.Option("--out", metavar="RUN", help="The folder for the run.")],
    leads: Annotated[
        str, typer.Option(metavar="I,II,...", help="The leads of the patch.")
    ] = "I,II,V2",
    epochs: Annotated[
        int | None, typer.Option(min=1, help="Passes over the data.", show_default="200")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Fixes every random choice.")] = 0,
    credit: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="A credit for data other than PTB-XL.")
    ] = None,
    jobs: JobsOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a network to 12-lead ECGs. PTB-XL's folds 9 and 10 are always left out."""
    from ..device_sim.bundle import check_leads
    from ..ecg.leads import parse_leads
    from ..train.examples import examples_of, training_paths
    from ..train.fitting import Settings, fit
    from ..train.run import RUN_FILE, save_run

    names = parse_leads(leads)
    check_leads(names)
    check_writable(folder / RUN_FILE)
    batch = Batch(paths, jobs)
    found = len(batch.paths)
    batch.paths = training_paths(batch.paths)
    if found > len(batch.paths):
        say(f"Leaving out {found - len(batch.paths)} records of PTB-XL's folds 9 and 10.")
    examples = [
        e for some in batch.run("Labelling", partial(examples_of, leads=names)) for e in some
    ]
    batch.stop_if_all_failed()
    if any(e.identity.record.startswith("ptbxl/") and not e.identity.info for e in examples):
        warn(
            "some PTB-XL records have no ptbxl_database.csv above them, so their folds are unknown."
        )

    settings = Settings(seed=seed, epochs=epochs or Settings.epochs)
    run = fit(examples, names, settings, credits=credit or (), progress=progress)
    save_run(run, folder)
    windows, loss = run.training["windows"], run.training["loss_by_epoch"][-1]
    if as_json:
        print_json(
            {
                "run": str(folder),
                "leads": names,
                "windows": windows,
                "loss": loss,
                **batch.json_fields(),
            }
        )
    else:
        out.print(
            printable(
                f"{folder}: trained on {windows} windows of {','.join(names)}, "
                f"to a loss of {loss:.3f}."
            )
        )
        say(f"Next: qrstkit quantize {folder} --out patch.qrst")
    batch.finish()
