"""Validation from end to end, of one device or of several side by side."""

import asyncio
import logging
import math
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial

from ..device_sim.bundle import Bundle
from ..device_sim.bundle_file import ModelSpec, find_model, load_model, shipped_bundles
from ..device_sim.settings import DeviceSettings
from ..ecg.errors import AllFailedError, FileError, QrstkitError
from ..ecg.runtime.batch import Recordings, as_batch
from ..ecg.runtime.junit import JUnitCase, file_error_cases, write_junit
from ..ecg.runtime.progress import Progress, no_progress
from .links.several import run_each
from .links.sources import DEFAULT_BAUD, DEFAULT_TIMEOUT_S
from .patch.checking import WindowCheck
from .session import connect
from .validator import Validation, Validator
from .validator.recording_feed import RecordingFeed

_log = logging.getLogger(__name__)


@dataclass
class DeviceValidation:
    """What became of one source."""

    source: str
    #: None if the device never said hello.
    validation: Validation | None = None
    #: What kept the run from beginning, or ended it early.
    error: QrstkitError | None = None
    #: The model that it was compared with.
    bundle: Bundle | None = None

    @property
    def is_wrong(self) -> bool:
        """Whether a comparison failed: a mismatch, another model, or a failed self-test."""
        return self.validation is not None and self.validation.is_wrong

    @property
    def is_error(self) -> bool:
        """Whether the run could not be made or finished, with no comparison that failed."""
        return not self.is_wrong and (self.error is not None or self.validation is None)

    @property
    def failure(self) -> str | None:
        """Why the device has not passed, in a line."""
        if self.error and not self.is_wrong:
            return str(self.error)
        if self.validation is None:
            return f"{self.source}: the run was interrupted before the device answered."
        return self.validation.failure

    @property
    def passed(self) -> bool:
        return self.failure is None


@dataclass
class RackValidation:
    """The findings for each source, in the order given."""

    devices: list[DeviceValidation]
    #: The recordings that could not be injected.
    file_errors: list[FileError] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return all(device.passed for device in self.devices)

    def write_junit(self, path: str | os.PathLike[str]) -> None:
        """Write a JUnit XML file, with a case for each device's verdict and for each window.

        Raises:
            FileError: The file cannot be written.
        """
        cases = [case for device in self.devices for case in _junit_cases(device)]
        models = {d.bundle.hash: d.bundle.source for d in self.devices if d.bundle}
        properties = {"model": ",".join(models.values()), "model_hash": ",".join(models)}
        write_junit(
            path, "qrstkit.validate", cases + file_error_cases(self.file_errors), properties
        )


def validate_devices(
    sources: str | Sequence[str],
    bundle: ModelSpec | None = None,
    inject: Recordings | None = None,
    *,
    settings: DeviceSettings | None = None,
    windows: int | None = None,
    seconds: float | None = None,
    baud: int = DEFAULT_BAUD,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    on_check: Callable[[str, WindowCheck], None] | None = None,
    progress: Progress = no_progress,
) -> RackValidation:
    """Compare running devices with the simulator, all at once, and diagnose their signals.

    A device that fails disturbs no other, and raises nothing: its error is in the result. Ctrl-C
    ends the run with the findings so far. Inside a running event loop, use `validator.Validator`.

    Args:
        sources: Serial ports, pyserial URLs, or `ble://NAME-OR-ADDRESS`.
        bundle: The model that the firmware was built from. By default each device's is found by
            its hash, among the shipped ones and "none".
        inject: Recordings to send through each device, in place of its own samples.
        settings: The wearer's details, to set on each device first.
        windows: Stop each device after this many. By default 3, or all that are injected.
        seconds: Stop each device after this long.
        baud: The speed of the serial ports.
        timeout_s: How long to wait for an answer, or for a dropped link to come back.
        on_check: Called with the source and the outcome of each window, as it is done.
        progress: Told of each recording that is injected.

    Raises:
        QrstkitError: A source is given twice, a time is not finite, or `inject` has no recording.
    """
    bundle = None if bundle is None else load_model(bundle)
    if not math.isfinite(timeout_s + (seconds or 0)):
        raise QrstkitError("--seconds and --timeout take a finite number of seconds.")
    sources = [sources] if isinstance(sources, str) else list(sources)
    devices = {source: DeviceValidation(source, bundle=bundle) for source in sources}
    batch = None if inject is None else as_batch(inject, progress)
    if batch and not batch.paths:
        raise AllFailedError(f"no recording to inject. {next(iter(batch.errors), '')}".strip())
    feed: RecordingFeed | None = None

    async def validate(source: str) -> None:
        # Sooner than the session gives up, so that the message names the link that closed.
        async with connect(source, baud, timeout_s, reconnect_s=0.9 * timeout_s) as session:
            hello = session.hello
            known = find_model(hello.model_hash, hello.leads)
            # Against the default, a device of an unknown model fails with the way out.
            model = devices[source].bundle = bundle or known or next(shipped_bundles())
            name = hello.model_hash[:12] + (f" ({known.source})" if known else "")
            _log.info("%s: %s, %s, model %s", source, hello.board, ",".join(hello.leads), name)
            if hello.reset_cause in ("watchdog", "fault"):
                _log.warning(
                    "%s: the device's last reset came from a %s.", source, hello.reset_cause
                )
            validator = Validator(session, model, on_check and partial(on_check, source))
            devices[source].validation = validator.validation
            records = None
            if feed:
                records = cleanup.enter_context(closing(feed.counts(model.with_adc(hello.adc))))
            found = await validator.run(
                records, windows=windows, seconds=seconds, settings=settings
            )
            devices[source].error = found.link_error

    async def keep_error(source: str) -> None:
        """Keep it at once, so that it outlasts a Ctrl-C that ends the others."""
        try:
            await validate(source)
        except QrstkitError as error:
            devices[source].error = error

    with ExitStack() as cleanup:
        if batch:
            step = batch.progress("Injecting", len(batch.paths) * len(sources))
            feed = RecordingFeed(batch, cleanup.enter_context(step))
        try:
            for source, error in zip(
                sources, asyncio.run(run_each(sources, keep_error)), strict=True
            ):
                devices[source].error = devices[source].error or error
        except KeyboardInterrupt:
            if not any(device.validation for device in devices.values()):
                raise
    return RackValidation(list(devices.values()), batch.errors if batch else [])


def _junit_cases(device: DeviceValidation) -> list[JUnitCase]:
    found, source = device.validation, device.source
    verdict = JUnitCase(
        "device",
        source,
        failure=None if device.is_error else device.failure,
        error=device.failure if device.is_error else None,
        output="\n".join(d.message for d in found.signal.diagnoses) if found else "",
    )
    windows = [
        JUnitCase(
            f"{check.record}, window {check.window}",
            source,
            failure=check.difference,
            skipped=check.outcome if check.unchecked else None,
        )
        for check in (found.checks if found else ())
    ]
    return [verdict, *windows]
