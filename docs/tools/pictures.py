"""Draw the manual's pictures again: `make pictures`, or name some as arguments.

The screenshots need Chromium on PATH, and `report` needs PTB-XL in QRSTKIT_DATA.
"""

import base64
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.patches import Arc, PathPatch
from matplotlib.path import Path as Curve
from playwright.sync_api import FloatRect, Page, expect, sync_playwright

import qrstkit
from qrstkit.cli.reports.drawing import draw_reference_beat
from qrstkit.cli.reports.page import BLUE, GREY, ORANGE, STYLE, new_figure
from qrstkit.device_sim.catalogue import list_models

DOCS = Path(__file__).parents[1]
QRSTKIT = [sys.executable, "-m", "qrstkit"]

#: On a torso seen from the front, with the wearer's left on the right.
ELECTRODES = {
    "RA": (-3.75, 1.2),
    "LA": (3.75, 1.2),
    "LL": (1.3, -3.5),
    "V1": (-0.45, 1.35),
    "V2": (0.45, 1.35),
    "V3": (0.9, 0.9),
    "V4": (1.35, 0.45),
    "V5": (1.85, 0.45),
    "V6": (2.35, 0.45),
}
_HALF_TORSO = [(0.8, 4.4), (0.9, 3.7), (3.2, 3.4), (4.0, 2.8), (4.5, -0.6), (3.4, -0.7), (2.8, 1.7)]
_HALF_TORSO += [(2.3, -1.6), (2.6, -4.2), (0.2, -4.2), (0, -2.9)]


def angle() -> None:
    """A real beat, and its two loops in the plane of the QRS and T vectors."""
    (result,) = qrstkit.measure(qrstkit.example_recording())
    assert result.beat and result.angle_deg
    assert result.qrs_vector_mv is not None and result.t_vector_mv is not None
    figure = new_figure(9, 3)
    left, right = figure.subplots(1, 2)
    draw_reference_beat(left, result)
    left.set(title="One heartbeat, as a vector in X, Y and Z")
    x_axis = result.qrs_vector_mv / np.linalg.norm(result.qrs_vector_mv)
    y_axis = np.cross(np.cross(x_axis, result.t_vector_mv), x_axis)
    plane = np.column_stack([x_axis, y_axis / np.linalg.norm(y_axis)])
    loops = (result.beat.xyz_mv - result.beat.origin_mv) @ plane
    for name, wave, vector, colour in (
        ("QRS", result.beat.bounds.qrs, result.qrs_vector_mv, BLUE),
        ("T", result.beat.bounds.t, result.t_vector_mv, ORANGE),
    ):
        right.plot(*loops[wave].T, color=colour, linewidth=1, alpha=0.55)
        tip = vector @ plane
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 2, "shrinkA": 0}
        right.annotate("", tip, (0, 0), arrowprops=arrow)
        right.annotate(name, tip, (2, -11), textcoords="offset points", color=colour, weight="bold")
        left.text(45 if name == "QRS" else 220, 0.9, name, color=colour, weight="bold")
    right.add_patch(Arc((0, 0), 0.5, 0.5, theta2=result.angle_deg))
    right.text(0.27, 0.05, f"{result.angle_deg:.0f}°", weight="bold")
    right.set(title="The angle between its QRS loop and its T loop", xlabel="mV")
    right.set_aspect("equal", adjustable="datalim")
    figure.savefig(DOCS / "angle.png", dpi=130)


def electrodes() -> None:
    """The electrodes of the 12-lead ECG, and of the best shipped model for each placement."""
    placements = {"12-lead ECG": set(ELECTRODES)}
    for model in list_models():
        if set(model.electrodes) not in placements.values():
            placements[model.name] = set(model.electrodes)
    columns = min(len(placements), 4)
    rows = -(-len(placements) // columns)
    figure = new_figure(2.4 * columns, 2.6 * rows)
    for n, (name, used) in enumerate(placements.items(), 1):
        _draw_torso(figure.add_subplot(rows, columns, n), name, used)
    figure.savefig(DOCS / "electrodes.png", dpi=130)


def _draw_torso(axes: Axes, title: str, used: set[str]) -> None:
    outline = [*_HALF_TORSO, *((-x, y) for x, y in reversed(_HALF_TORSO)), _HALF_TORSO[0]]
    axes.add_patch(PathPatch(Curve(outline), facecolor="#f1f4f7", edgecolor="#b9c2cc"))
    for name, (x, y) in ELECTRODES.items():
        axes.plot(x, y, "o", markersize=6, color=BLUE if name in used else "#d5dbe1")
        if name in used:
            below = name in ("V4", "V6")
            place = (x + 0.3 * (name == "V3"), y + (-0.8 if below else 0.35))
            axes.text(*place, name, ha="center", fontsize=7, color=GREY)
    axes.set(xlim=(-4.6, 4.6), ylim=(-4.5, 4.5), aspect="equal")
    axes.set_title(title, loc="center")
    axes.axis("off")


def report() -> None:
    """The top of `evaluate`'s report, and its plot of agreement."""
    with tempfile.TemporaryDirectory() as folder, _browser(1000, 900) as page:
        path = Path(folder, "report.html")
        data = Path(os.environ["QRSTKIT_DATA"], "ptbxl")
        subprocess.run([*QRSTKIT, "evaluate", data, "--report", path], check=True)
        plot = re.search(r"Bland–Altman plot.*?base64,([^\"]+)", path.read_text("utf-8"))
        assert plot
        (DOCS / "agreement.png").write_bytes(base64.b64decode(plot[1]))
        page.goto(path.as_uri())
        page.screenshot(path=DOCS / "report.png")


def live() -> None:
    """The live page, after half a minute of a virtual patch."""
    with _running("virtual-patch", "--listen", "127.0.0.1:0", until=r"socket://\S+") as source:  # noqa: SIM117
        with _running("stream", source, "--view", until=r"http://\S+") as url:
            with _browser(1100, 760) as page:
                page.goto(url)
                expect(page.locator("body")).to_contain_text("0:00:35", timeout=120_000)
                top: FloatRect = {"x": 0, "y": 0, "width": 1100, "height": 615}
                page.screenshot(path=DOCS / "live.png", clip=top)


@contextmanager
def _running(*arguments: str, until: str) -> Iterator[str]:
    """Run a command, and give the first match of `until` in what it prints."""
    # `stream --view` opens the user's browser, unless that is a program that does nothing.
    environment = os.environ | {"BROWSER": "true"}
    with subprocess.Popen(
        [*QRSTKIT, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=environment,
    ) as process:
        try:
            yield next(
                match[0] for line in process.stdout or () if (match := re.search(until, line))
            )
        finally:
            process.terminate()


@contextmanager
def _browser(width: int, height: int) -> Iterator[Page]:
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield chromium.new_page(viewport={"width": width, "height": height})
        chromium.close()


if __name__ == "__main__":
    pictures = {draw.__name__: draw for draw in (angle, electrodes, report, live)}
    with rc_context(STYLE):
        for chosen in sys.argv[1:] or pictures:
            pictures[chosen]()
