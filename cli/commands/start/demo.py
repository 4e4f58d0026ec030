"""`qrstkit demo`: the main job on a built-in recording."""

from pathlib import Path
from typing import Annotated

import typer

from ...options.model import chosen_model
from ...options.outputs import check_outputs
from ...options.shared import ModelOption
from ...output.terminal import JsonFlag, out, print_json, print_table, say
from ..checks.profile import cost_rows
from ..checks.verify import show_tallies


def demo(
    model: ModelOption = None,
    report: Annotated[
        Path, typer.Option(metavar="FILE.html", help="The HTML report to write.")
    ] = Path("qrstkit-demo.html"),
    as_json: JsonFlag = False,
) -> None:
    """Run a real ECG through the reference, the simulator and an emulated Cortex-M4."""
    from ....boards.demo import DEMO_CORE, run_demo
    from ...reports.demo import write_demo_report

    check_outputs([report], [model])
    chosen = chosen_model(model)
    bundle = chosen.bundle
    say("Running the 12-lead ECG that pydicom ships. A first run compiles, for up to a minute.")
    result = run_demo(bundle)
    reference, window, cost = result.reference, result.window, result.cost
    if cost is None:
        show_tallies({DEMO_CORE: result.tally})
        raise typer.Exit(1)
    leads = ", ".join(bundle.leads)
    angles = {
        "Reference, from 12 leads": reference.angle_deg,
        f"Simulator, from {leads}": window.angle_deg,
        f"Emulated Cortex-M4, from {leads}": result.device_deg,
    }
    rows = [(title, "none" if deg is None else f"{deg:.2f}°") for title, deg in angles.items()]
    write_demo_report(report, bundle, reference, window, rows, cost_rows(cost))

    chosen.announce()
    if as_json:
        print_json(
            {
                "reference_deg": reference.angle_deg,
                "simulator_deg": window.angle_deg,
                "device_deg": result.device_deg,
                "mismatches": result.tally.mismatches,
                "instructions": cost.window_instructions,
                "ram_bytes": cost.ram_bytes,
                "flash_bytes": cost.flash_bytes,
                "report": str(report),
                **chosen.json,
            }
        )
    else:
        print_table(("Spatial QRS-T angle", ""), rows)
        values = sum(stage.size for stage in window.stages().values())
        out.print(f"\nCortex-M4 against the simulator: 0 differing bits in {values:,} values.\n")
        print_table(("One 10 s window on the Cortex-M4", ""), cost_rows(cost))
    say(f"Wrote {report}.")
