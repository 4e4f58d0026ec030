"""HTML reports: one file each, with its figures inside, and no script."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ...ecg.runtime.outputs import write_output

BLUE, ORANGE, GREEN, GREY = "#1f5fa8", "#d9730d", "#2a8a5a", "#777777"
LEAD_COLOURS = (BLUE, ORANGE, GREEN, "#a83279", "#7a5bc4", "#8a6d1f", "#1598a8", GREY)

#: For `matplotlib.rc_context`. Names from files are drawn as they are, never as mathematics.
STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "text.parse_math": False,
    "axes.prop_cycle": cycler(color=LEAD_COLOURS),
}

#: The width of a figure on a desktop and on a phone. Its text is about 12 px high on both.
WIDE_IN, NARROW_IN = 10, 3.7


@dataclass(frozen=True)
class Plot:
    """A figure in both layouts, as URLs for the templates' macro `plot`."""

    wide: str
    narrow: str


def plotted(draw: Callable[[bool], Figure], dpi: int = 160) -> Plot:
    """Call `draw(narrow)` for a figure of WIDE_IN and for one of NARROW_IN, in STYLE."""
    with matplotlib.rc_context(STYLE):
        return Plot(embedded(draw(False), dpi), embedded(draw(True), 200))


def side_by_side(
    narrow: bool, height_in: float, widths: tuple[float, ...], sharey: bool = False
) -> Figure:
    """Return a figure of panels in a row, with these relative widths; if `narrow`, in a column."""
    if narrow:
        figure = new_figure(NARROW_IN, min(height_in, 3) * len(widths))
        figure.subplots(len(widths), 1, sharey=sharey)
    else:
        figure = new_figure(WIDE_IN, height_in)
        figure.subplots(1, len(widths), sharey=sharey, width_ratios=widths)
    return figure


def new_figure(width_in: float = WIDE_IN, height_in: float = 4) -> Figure:
    return Figure(figsize=(width_in, height_in), layout="constrained")


def embedded(figure: Figure, dpi: int = 160) -> str:
    """The figure as a URL for an `img` element."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def write_report(path: Path, template: str, **context: object) -> None:
    """Fill in `templates/TEMPLATE.html.j2`. Every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(f"{template}.html.j2").render(
        context, version=version("qrstkit")
    )
    write_output(path, page.encode(errors="replace"))
