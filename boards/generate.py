"""The C library for one bundle: the core's sources, and those generated from the bundle."""

import textwrap
from pathlib import Path

import jinja2
import numpy as np
from numpy.typing import NDArray

from ..device_sim.bundle import Bundle
from ..device_sim.network import Convolution
from .self_test import self_test_answer

_HERE = Path(__file__).parent


def library_sources(bundle: Bundle, arena_bytes: int | None = None) -> dict[str, str]:
    """The text of every file by its name. `qrstkit.h` is the only header that a user includes.

    `arena_bytes` is for another engine, which replaces `network.c` and has its own needs.
    """
    network, k = bundle.network, bundle.constants
    values_bytes, padded_bytes = 4, 0
    if network:
        largest = max(network.input_size, *(layer.output_size for layer in network.layers))
        values_bytes = _round_up(largest, 4)
        padded_bytes = 2 * max(map(_padded_size, network.layers))
    beat_samples = (k.beat_points - 1) * k.beat_step_samples + 2 * (k.max_lag_samples + 1) + 1
    context = {
        "model_hash": bundle.hash,
        "leads": bundle.leads,
        "constants": k,
        "network": network,
        "ring_samples": 1 << (beat_samples - 1).bit_length(),
        "values_bytes": values_bytes,
        "arena_bytes": arena_bytes or values_bytes + padded_bytes,
    }
    sources = {
        path.name: path.read_text("utf-8") for path in sorted((_HERE / "core").glob("*.[ch]"))
    }
    model = render("qrstkit_model.h", **context)
    sources["qrstkit.h"] = sources["qrstkit.h"].replace('#include "qrstkit_model.h"\n', model)
    sources["constants.h"] = render("constants.h", **context)
    sources["self_test.c"] = render("self_test.c", answer=self_test_answer(bundle))
    if network:
        sources["network.c"] = render("network.c", **context)
    return sources


def render(name: str, **context: object) -> str:
    """Fill in `templates/NAME.j2`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        c_string=_c_string, c_values=_c_values, dsp_order=_dsp_order, padded_size=_padded_size
    )
    return environment.get_template(f"{name}.j2").render(context)


def _round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple


def _padded_size(layer: Convolution) -> int:
    # The DSP kernel reads in fours, so up to three values past the last point's taps.
    return _round_up(layer.padded_points * layer.weights.shape[2] + 3, 2)


def _dsp_order(weights: NDArray[np.int8]) -> NDArray[np.int8]:
    """The layout that core/convolve_dsp.c describes."""
    rows = weights.reshape(len(weights), -1)
    rows = np.pad(rows, ((0, len(rows) % 2), (0, -rows.shape[1] % 4)))
    return rows.reshape(len(rows) // 2, 2, -1, 4).swapaxes(1, 2)[..., [0, 2, 1, 3]]


def _c_values(values: NDArray[np.integer]) -> str:
    text = ", ".join(map(str, values.ravel().tolist())) + ","
    return textwrap.fill(
        text, 100, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
    )


def _c_string(text: str) -> str:
    """A literal in which nothing from a file can end the string, or form a trigraph."""
    safe = (
        chr(b) if chr(b).isalnum() and b < 128 or b in b" ,+-_." else f"\\{b:03o}"
        for b in text.encode()
    )
    return f'"{"".join(safe)}"'
