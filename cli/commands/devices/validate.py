"""`qrstkit validate`: running devices against the simulator."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....ecg.errors import QrstkitError
from ....ecg.read_options import ReadOptions
from ...batch import batch_json, finish, open_batch
from ...help import HelpCommand
from ...options.link import BaudOption, SourcesArgument, TimeoutOption, given_settings
from ...options.outputs import check_outputs
from ...options.shared import (
    DEFAULT_MODEL,
    AgeOption,
    JunitOption,
    LeadsOption,
    LimitOption,
    ReportOption,
    SexOption,
    WideLimitOption,
    WiringCheckedFlag,
    model_option,
)
from ...output.terminal import JsonFlag, print_json, say

if TYPE_CHECKING:
    from ....firmware_bridge.patch.checking import WindowCheck

_INJECT = "--inject"


class ValidateCommand(HelpCommand):
    """Lets one --inject take several paths, which the parser's options cannot do by themselves."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = [param for param in self.params if param.param_type_name == "option"]
        valued = {name for o in options if not getattr(o, "is_flag", False) for name in o.opts}
        further_paths, has_source, option = [], False, None
        for at, arg in enumerate(args):
            if at and args[at - 1] in valued:
                continue
            if arg.startswith("-"):
                option = arg.partition("=")[0]
            elif option == _INJECT:
                further_paths.append(at)
            else:
                has_source = True
        if not has_source:
            further_paths = further_paths[:-1]
        spread = [f"{_INJECT}={arg}" if at in further_paths else arg for at, arg in enumerate(args)]
        return super().parse_args(ctx, spread)


def validate(
    sources: SourcesArgument,
    paths: Annotated[
        list[Path] | None,
        typer.Option(
            _INJECT,
            metavar="PATH...",
            readable=False,
            help="Send these recordings through the device, in place of its own samples.",
        ),
    ] = None,
    model: Annotated[str | None, model_option("the shipped one that each device runs")] = None,
    leads: LeadsOption = None,
    sex: SexOption = None,
    age: AgeOption = None,
    wide_limit: WideLimitOption = None,
    wiring_checked: WiringCheckedFlag = False,
    baud: BaudOption = 115200,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", min=0, help="Stop after N seconds.")
    ] = None,
    windows: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Stop after N windows.", show_default="3, or all injected"
        ),
    ] = None,
    limit: LimitOption = None,
    timeout: TimeoutOption = 10,
    report: ReportOption = None,
    junit: JunitOption = None,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Compare running devices with the simulator, stage by stage, and diagnose their signals."""
    from ....device_sim.bundle_file import load_model
    from ....firmware_bridge.rack import validate_devices
    from ...output import validation as output

    def show(source: str, check: "WindowCheck") -> None:
        # Injection has a progress bar. A stream has a line every 10 s, as its sign of life.
        if not paths or check.unchecked or check.mismatch:
            prefix = f"{source}: " if len(sources) > 1 else ""
            say(f"{prefix}{check.record}, window {check.window}: {check.outcome}")

    if limit and not paths:
        raise QrstkitError("--limit counts injected recordings. Add --inject, or use --windows.")
    check_outputs([report, junit], [*(paths or ()), model], read_options)
    bundle = load_model(model or DEFAULT_MODEL, leads) if model or leads else None
    settings = given_settings(sex, age, wide_limit, wiring_checked)
    batch = open_batch(paths or [], 1, limit, read_options)
    rack = validate_devices(
        sources,
        bundle,
        batch if paths else None,
        settings=settings,
        windows=windows,
        seconds=seconds,
        baud=baud,
        timeout_s=timeout,
        on_check=show,
    )

    if junit:
        rack.write_junit(junit)
    if len(sources) == 1 and (error := rack.devices[0].error) and not rack.devices[0].validation:
        raise error
    if as_json:
        print_json(output.document(rack) | batch_json(batch))
    else:
        output.print_summary(rack)
    output.print_problems(rack, with_failures=not batch.all_failed)
    if report:
        from ...reports.validation import write_validation_report

        write_validation_report(report, rack)
        say(f"Wrote {report}")
    if any(d.is_error for d in rack.devices) and not any(d.is_wrong for d in rack.devices):
        raise typer.Exit(2)
    finish(batch, not rack.passed)
