"""The C library for one bundle: the core's sources, and those generated from the bundle."""

import textwrap
from collections.abc import Iterable
from pathlib import Path

import jinja2
import numpy as np
from numpy.typing import NDArray

from ...device_sim.bundle import Bundle
from ...device_sim.int8.network import Network, Port
from ...device_sim.pipeline import wiring
from ...device_sim.pipeline.estimator import input_gain_q16, interval_gain_q8
from ...device_sim.pipeline.network_input import INPUT_SCALE
from .adc import adc_context
from .engine import engine_context
from .plan import plan_network
from .self_test import self_test_answer, self_test_gain_q16

_HERE = Path(__file__).parent


def library_sources(bundle: Bundle, arena_bytes: int | None = None) -> dict[str, str]:
    """Generate the C library for a model.

    Args:
        bundle: The model, with its ADC.
        arena_bytes: The arena of another engine, which replaces `network.c`.

    Returns:
        The text of every file by its name. Users include only `qrstkit.h`.
    """
    network, k = bundle.network, bundle.constants
    plan = plan_network(network) if network else None
    context = {
        "model_hash": bundle.hash,
        "leads": bundle.leads,
        "constants": k,
        "network": network,
        "ports": _port_constants(network) if network else {},
        "arena_bytes": arena_bytes or (plan.arena_bytes if plan else 4),
        "faults": wiring.named_faults(bundle.leads),
        "arms_swapped_fault": wiring.fault_number(wiring.ARMS_SWAPPED, bundle.leads),
        "short_parts": wiring.SHORT_PARTS,
        "shorts": wiring.short_table(bundle.leads).tolist(),
        **adc_context(bundle.adc),
    }
    sources = {
        path.name: path.read_text("utf-8")
        for path in sorted((_HERE.parent / "core").glob("*.[ch]"))
    }
    model = render("qrstkit_model.h", **context)
    sources["qrstkit.h"] = sources["qrstkit.h"].replace('#include "qrstkit_model.h"\n', model)
    sources["constants.h"] = render("constants.h", **context)
    answer, gain_q16 = self_test_answer(bundle), self_test_gain_q16(bundle.adc)
    sources["self_test.c"] = render("self_test.c", **context, answer=answer, gain_q16=gain_q16)
    if network and plan:
        sources["network.c"] = render("network.c", **context, **engine_context(network, plan))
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
        c_string=_c_string,
        c_values=_c_values,
        c_words=_c_words,
        c_struct=_c_struct,
        utf8_bytes=_utf8_bytes,
    )
    return environment.get_template(f"{name}.j2").render(context)


def _port_constants(network: Network) -> dict[str, int]:
    beat, *rest = network.inputs
    context = rest[0] if rest else Port((0,), INPUT_SCALE, 0)
    constants: dict[str, int] = {}
    for name, port in (("BEAT", beat), ("CONTEXT", context), ("OUTPUT", network.output)):
        constants |= {f"{name}_SIZE": port.size, f"{name}_ZERO_POINT": port.zero_point}
    return constants | {
        "BEAT_GAIN_Q16": input_gain_q16(beat),
        "CONTEXT_GAIN_Q16": input_gain_q16(context),
        "INTERVAL_GAIN_Q8": interval_gain_q8(network),
    }


def _c_struct(members: Iterable[object]) -> str:
    return "{" + ", ".join(map(str, members)) + "}"


def _c_words(words: NDArray[np.uint32]) -> str:
    return "\n".join(_wrapped(f"0x{word:08X}" for word in row) for row in words.tolist())


def _c_values(values: NDArray[np.integer]) -> str:
    return _wrapped(map(str, values.ravel().tolist()))


def _wrapped(items: Iterable[str]) -> str:
    return textwrap.fill(
        ", ".join(items) + ",",
        100,
        initial_indent="    ",
        subsequent_indent="    ",
        break_on_hyphens=False,
    )


def _utf8_bytes(text: str) -> bytes:
    return text.encode(errors="replace")


def _c_string(text: str) -> str:
    """A literal in which nothing from a file can end the string, or form a trigraph."""
    safe = (
        chr(b) if (chr(b).isalnum() and b < 128) or b in b" ,+-_." else f"\\{b:03o}"
        for b in _utf8_bytes(text)
    )
    return f'"{"".join(safe)}"'
