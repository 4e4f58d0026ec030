"""From a SOURCE to its stream, whatever kind of device is there."""

import asyncio
import math
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress

from ...boards.codegen.self_test import self_test_answer
from ...device_sim.adc import Adc, AdcSpec, parse_adc
from ...device_sim.bundle import Bundle
from ...device_sim.bundle_file import (
    NO_MODEL,
    ModelSpec,
    find_model,
    fitting_model,
    load_model,
    model_without_network,
    shipped_bundles,
)
from ...device_sim.settings import DeviceSettings
from ...ecg.errors import QrstkitError
from ...ecg.read_options import ReadOptions
from ..descriptions.description import DescriptionSpec, DeviceDescription, load_description
from ..errors import LinkError, OtherModelError
from ..links.sources import DEFAULT_TIMEOUT_S, ble_target, is_polar, open_transport
from ..links.state import LinkStatus
from ..links.transport import Transport
from ..patch.control import left_as_found
from ..protocol.messages import Hello
from ..protocol.rice import decompress
from ..session import Session, claim_store
from .base import Stream
from .qrstkit_firmware import PatchStream
from .samplers.described import DescribedStream
from .samplers.number_lines import NumberLines
from .samplers.text_lines import LineStream

#: A wearer walks out of range and comes back. A cable that is out tends to stay out.
RADIO_RECONNECT_S, CABLE_RECONNECT_S = 3600.0, 15.0

#: A quiet patch gives a sign of life every 5 s.
_QUIET_STALL_S = 7.5


@asynccontextmanager
async def open_stream(
    source: str,
    model: ModelSpec | None = None,
    *,
    leads: str | Sequence[str] | None = None,
    settings: DeviceSettings | None = None,
    lines: ReadOptions | None = None,
    adc: AdcSpec = None,
    device: DescriptionSpec | None = None,
    quiet: bool = False,
    keep_running: bool = False,
    stop: bool = False,
    baud: int | None = None,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    reconnect_s: float | None = None,
    status: LinkStatus | None = None,
) -> AsyncIterator[Stream]:
    """Join a device's stream or start it, and leave the device as it was found.

    Args:
        source: A serial port, a pyserial URL or ble://NAME-OR-ADDRESS.
        model: By default, the shipped one that the device runs or that its leads allow.
        leads: The leads for the model `none`.
        settings: The wearer's sex and age, and the limit for a wide angle.
        lines: The rate, units and columns of a board that prints numbers. With `device`, its
            columns rename the channels.
        adc: The rate, scale and rails of a board that prints its ADC's counts.
        device: The description of another maker's binary stream, or its file or shipped name.
        quiet: Have a patch send only lasting changes and signs of life.
        keep_running: Leave a patch as the stream had it, and so running, even if it was stopped.
        stop: Stop a patch at the end, even if it was running.
        baud: The speed of a serial port; by default the description's, or 115200.
        timeout_s: How long the device may be silent before its link is restarted.
        reconnect_s: How long to wait for a device that goes away; by default an hour for
            Bluetooth, and otherwise 15 s.
        status: Receives every change of the link's state, from the first search on.

    Raises:
        LinkError: The device cannot be reached, or does not answer.
        OtherModelError: A patch runs another model than `model`.
        QrstkitError: The arguments contradict each other or the device.
    """
    if not math.isfinite(timeout_s + (reconnect_s or 0)):
        raise QrstkitError("--timeout and --reconnect take a finite number of seconds.")
    if keep_running and stop:
        raise QrstkitError("--keep-running and --stop contradict each other. Give one.")
    if leads is not None and model is None:
        raise QrstkitError("--leads goes with --model none.")
    converter = None if adc is None else parse_adc(adc)
    described = None if device is None else _described(device, lines, converter, source)
    parser = NumberLines(lines, converter) if lines and not described else None
    if reconnect_s is None:
        reconnect_s = RADIO_RECONNECT_S if ble_target(source) else CABLE_RECONNECT_S
    # `none` alone is for whichever leads the device turns out to have.
    given = (
        None if model is None or (model, leads) == (NO_MODEL, None) else load_model(model, leads)
    )
    # The simulator's first window loads or compiles it, and no sample may wait for that.
    await asyncio.to_thread(self_test_answer, given or next(shipped_bundles()))
    await asyncio.to_thread(decompress, b"", 0, 0)

    def model_for(leads: Sequence[str]) -> Bundle:
        return given or (model_without_network(leads) if model else fitting_model(leads))

    profile = described.profile if described else None
    async with await open_transport(
        source, baud, timeout_s, reconnect_s, status=status, profile=profile
    ) as transport:
        if (is_polar(transport) or parser or described) and (quiet or keep_running):
            raise QrstkitError(
                f"{source}: --events-only and --keep-running need qrstkit's firmware. Omit them."
            )
        if is_polar(transport):
            yield _polar_stream(transport, timeout_s, given, settings, converter)
        elif described:
            yield DescribedStream(
                transport, timeout_s, described, model_for(described.leads), settings
            )
        elif parser:
            yield LineStream(transport, timeout_s, parser, model_for(parser.leads), settings)
        else:
            session = Session(transport, timeout_s)
            hello = await session.greet()
            running = model_of(
                hello, given or (model_without_network(hello.leads) if model else None), source
            )
            if converter and converter != hello.adc:
                raise QrstkitError(f"{source}: its firmware has --adc {hello.adc}. Omit --adc.")
            await claim_store(session)
            stream = PatchStream(session, running, quiet)
            if quiet:
                stream.stall_s = _QUIET_STALL_S
            async with AsyncExitStack() as ending:
                if stop:
                    ending.push_async_callback(_stop, session)
                if not keep_running:
                    await ending.enter_async_context(left_as_found(session))
                await stream.follow()
                await _start(session, settings, quiet)
                yield stream


def _described(
    device: DescriptionSpec, lines: ReadOptions | None, adc: Adc | None, source: str
) -> DeviceDescription:
    described = load_description(device)
    if adc or (lines and (lines.rate_hz or lines.units)):
        raise QrstkitError("--device gives the rate and scale. Omit --adc, --rate and --units.")
    layout = described.layout
    if not (ble_target(source) or layout.header or layout.footer or layout.checksum):
        raise QrstkitError(
            f"{source}: the frames of {described.name} have no header, so only Bluetooth "
            "notifications can carry them. Give a ble:// source."
        )
    return described.with_leads(lines.names) if lines and lines.names else described


def _polar_stream(
    transport: Transport,
    timeout_s: float,
    given: Bundle | None,
    settings: DeviceSettings | None,
    adc: Adc | None,
) -> Stream:
    # Only here, so that a cable never waits for bleak to load.
    from ..links.polar import POLAR_LEAD
    from .samplers.polar_h10 import PolarStream

    if adc:
        raise QrstkitError(f"{transport.name}: a Polar H10 sends microvolts. Omit --adc.")
    return PolarStream(transport, timeout_s, given or model_without_network([POLAR_LEAD]), settings)


async def _start(session: Session, settings: DeviceSettings | None, quiet: bool) -> None:
    if settings:
        await session.configure(settings)
    if not session.is_sampling:
        await session.start()
    if quiet or session.status.quiet:
        await session.set_quiet(quiet)


async def _stop(session: Session) -> None:
    # What was streamed stands, whether or not the device stays to hear this.
    if session.transport.is_up and session.is_sampling:
        with suppress(LinkError):
            await session.stop()


def model_of(hello: Hello, given: Bundle | None, source: str) -> Bundle | None:
    """Return the bundle that a patch runs: `given`, which must be it, or a shipped one, or None."""
    running = find_model(hello.model_hash, hello.leads, given)
    if given and not running:
        raise OtherModelError(
            f"{source}: the device runs {hello.model_hash[:12]} on {','.join(hello.leads)}, and "
            f"{given.source or 'the bundle'} is {given.hash[:12]}. "
            "Give its own bundle, or no --model."
        )
    return running
