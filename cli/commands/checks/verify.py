"""`qrstkit verify`: the simulator against other implementations."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....ecg.errors import QrstkitError
from ....ecg.read_options import ReadOptions
from ...batch import batch_json, finish, open_batch, say_leftovers
from ...options.adc import AdcOption
from ...options.model import chosen_model
from ...options.outputs import check_outputs
from ...options.shared import (
    DEFAULT_MODEL,
    AgeOption,
    CompilerOption,
    JobsOption,
    JunitOption,
    LeadsOption,
    LimitOption,
    PathsArgument,
    SexOption,
    WideLimitOption,
    WiringCheckedFlag,
    device_settings,
    model_option,
)
from ...output.terminal import JsonFlag, print_json, print_table, say

if TYPE_CHECKING:
    from ....boards.verify import MismatchCount


def verify(
    paths: PathsArgument,
    on: Annotated[
        str,
        typer.Option(
            metavar="TARGETS",
            help="Any of tflm, litert, host, cortex-m0, cortex-m0plus, cortex-m3, cortex-m4, "
            "cortex-m7, cortex-m33, cortex-m55 and rv32imc.",
        ),
    ] = "host,cortex-m4",
    model: Annotated[
        str | None, model_option(f"{DEFAULT_MODEL}, or that of the --library or the recordings")
    ] = None,
    leads: LeadsOption = None,
    adc: AdcOption = None,
    library: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Check an exported library instead of freshly generated C."
        ),
    ] = None,
    compiler: CompilerOption = "zig",
    sanitize: Annotated[
        bool, typer.Option("--sanitize", help="Build the host C with gcc's ASan and UBSan.")
    ] = False,
    sex: SexOption = None,
    age: AgeOption = None,
    wide_limit: WideLimitOption = None,
    wiring_checked: WiringCheckedFlag = False,
    limit: LimitOption = None,
    jobs: JobsOption = None,
    junit: JunitOption = None,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Compare every stage of the simulator with the C and with TFLite Micro, bit for bit."""
    from ....boards.export import read_export
    from ....boards.verify import ADVISORY_TARGETS, verify_recordings
    from ....device_sim.recorded import common_model
    from ....ecg.runtime.junit import write_junit

    settings = device_settings(sex, age, wide_limit, wiring_checked)
    batch = open_batch(paths, jobs, limit, read_options)
    check_outputs([junit], [model, *batch.paths], read_options)
    exported = read_export(library) if library else None
    found = None if model else exported.model() if exported else common_model(batch.paths)
    why = "that of the library" if library else "as recorded"
    chosen = chosen_model(model, leads, found, why)
    bundle = chosen.bundle.with_adc(adc)
    result = verify_recordings(
        batch,
        bundle,
        [name.strip().lower() for name in on.split(",") if name.strip()],
        library=exported,
        compiler=compiler,
        sanitize=sanitize,
        settings=settings,
    )

    if junit:
        write_junit(junit, "qrstkit.verify", result.junit_cases(), {"model_hash": bundle.hash})
    chosen.announce()
    if as_json:
        targets = {
            name: asdict(tally) | {"advisory": name in ADVISORY_TARGETS}
            for name, tally in result.targets.items()
        }
        document = {"windows": result.windows, "targets": targets}
        print_json(document | chosen.json | batch_json(batch))
    batch.raise_if_all_failed()
    say_leftovers(batch)
    if result.windows:
        show_tallies(result.targets, table=not as_json)
    if result.nothing_compared:
        raise QrstkitError(f"nothing was verified: {result.nothing_compared}.")
    finish(batch, result.differs)


def verdict(name: str, tally: "MismatchCount") -> str:
    from ....boards.verify import ADVISORY_TARGETS

    if not tally.checked:
        return "nothing to compare"
    if not tally.mismatches:
        return "0 differing bits"
    if name in ADVISORY_TARGETS:
        return f"differs by up to {tally.largest_output_steps} steps (no failure)"
    return "DIFFERS"


def show_tallies(tallies: "Mapping[str, MismatchCount]", table: bool = True) -> None:
    if table:
        rows = [
            (name, verdict(name, t), str(t.checked), str(t.mismatches))
            for name, t in tallies.items()
        ]
        print_table(("target", "against the simulator", "windows", "mismatches"), rows, 2)
    for name, tally in tallies.items():
        for problem in filter(None, (tally.first_mismatch, tally.crash)):
            say(f"{name}: {problem}")
