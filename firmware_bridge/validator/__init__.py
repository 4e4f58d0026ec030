"""A running device against the simulator, on its own stream or on injected recordings."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterable
from contextlib import aclosing, suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...device_sim.bundle_file import ModelSpec, find_model, load_model
from ...device_sim.settings import DeviceSettings
from ..errors import LinkError, OtherModelError
from ..patch.checking import STREAM, WindowCheck, WindowChecker
from ..patch.control import left_as_found
from ..patch.windows import DeviceWindow, listen
from ..protocol.messages import Hello, Source
from ..protocol.receiver import LinkCounts
from ..session import Session
from .diagnosis import SignalReport
from .injection import inject
from .signal_watch import SignalWatch

DEFAULT_WINDOWS = 3


@dataclass
class Validation:
    """The findings so far. They stand even if the run is cut short."""

    hello: Hello
    link: LinkCounts
    checks: list[WindowCheck] = field(default_factory=list)
    #: At every boot that was heard of.
    self_test_passed: bool = True
    #: Set if the device runs another model, from the start or since a reset.
    other_model: OtherModelError | None = None
    #: Set if the link failed before the run was over.
    link_error: LinkError | None = None
    #: Where the samples came from.
    sample_source: Source = Source.NONE
    #: What the device's own samples say of its hardware. It does not decide the verdict.
    signal: SignalReport = field(default_factory=SignalReport)
    #: The front end's last whole window, as (samples, leads).
    latest_counts: NDArray[np.int32] | None = field(default=None, repr=False, compare=False)

    #: The named wear's subject, and why the device is not recording now that the run is over.
    subject: str | None = None
    not_recording: str | None = None

    @property
    def windows(self) -> int:
        return len(self.checks)

    @property
    def checked(self) -> int:
        return sum(check.unchecked is None for check in self.checks)

    @property
    def mismatches(self) -> int:
        return sum(check.mismatch is not None for check in self.checks)

    @property
    def is_wrong(self) -> bool:
        """Whether a comparison failed: a mismatch, another model, or a failed self-test."""
        return bool(self.other_model or self.mismatches or not self.self_test_passed)

    @property
    def failure(self) -> str | None:
        """Why the device has not passed, in a line."""
        if self.other_model:
            return str(self.other_model)
        if self.mismatches:
            return next(check.difference for check in self.checks if check.difference)
        if not self.self_test_passed:
            return "the device failed its self-test at boot. Build and flash its firmware again."
        if self.link_error:
            return str(self.link_error)
        if not self.checked:
            return (
                "no window was checked. One takes 10 s with no loss: run longer, or use --inject."
            )
        return None

    @property
    def passed(self) -> bool:
        return self.failure is None


class Validator:
    """Compares one device with the simulator. `rack.validate_devices` also opens the links.

    Args:
        session: A session that has been greeted, as `session.connect` gives it.
        bundle: The model that the firmware was built from. The converter is the device's own.
        on_check: Called with the outcome of each window, as it is done.
    """

    def __init__(
        self,
        session: Session,
        bundle: ModelSpec,
        on_check: Callable[[WindowCheck], None] | None = None,
    ) -> None:
        bundle = load_model(bundle)
        self.validation = Validation(session.hello, session.counts)
        self.validation.subject = session.wear.subject if session.wear else None
        self._session = session
        bundle = find_model(session.hello.model_hash, session.hello.leads, bundle) or bundle
        self._bundle = bundle.with_adc(session.hello.adc)
        self._hash = bundle.hash
        self._on_check = on_check
        self._watch = SignalWatch(session.hello)

    async def run(
        self,
        records: Iterable[tuple[str, ArrayLike]] | None = None,
        *,
        windows: int | None = None,
        seconds: float | None = None,
        settings: DeviceSettings | None = None,
    ) -> Validation:
        """Check injected records, or else the device's own stream, until either limit.

        The device is left as it was found: streaming, quiet or stopped. A failed link is reported
        in the result, not raised.

        Args:
            records: Each a name, and counts of the converter `session.hello.adc` as
                (samples, leads).
            windows: Stop after this many. With no limit, every record is injected, or
                DEFAULT_WINDOWS windows of the stream are checked.
            seconds: Stop after this long.
            settings: The wearer's details, for as long as the run lasts.
        """
        async with left_as_found(self._session):
            if settings:
                await self._session.configure(settings, for_injection=records is not None)
            await self._run(records, windows, seconds)
        self.validation.not_recording = self._session.why_not_recording()
        return self.validation

    async def _run(
        self,
        records: Iterable[tuple[str, ArrayLike]] | None,
        windows: int | None,
        seconds: float | None,
    ) -> None:
        session = self._session
        if records is None and windows is None and seconds is None:
            windows = DEFAULT_WINDOWS
        try:
            self._inspect_hello()
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._check(records, windows)
            self._inspect_hello()
        except OtherModelError as error:
            self.validation.other_model = error
        except LinkError as error:
            self.validation.link_error = error
        finally:
            source = session.status.source if records is None else Source.INJECTED
            self.validation.sample_source = next((s for s in Source if s == source), Source.NONE)
            self.validation.signal = self._watch.report()
            self.validation.latest_counts = self._watch.latest_counts

    async def _check(
        self, records: Iterable[tuple[str, ArrayLike]] | None, limit: int | None
    ) -> None:
        checker = WindowChecker(self._bundle)
        async with aclosing(self._windows(records)) as named_windows:
            async for name, window in named_windows:
                self._inspect_hello()
                if window.counts is not None and window.counts.shape[1] != len(self._bundle.leads):
                    raise self._other_model(f"sends {window.counts.shape[1]} leads")
                # The first window may have to compile the simulator, and the link must not wait.
                check = await asyncio.to_thread(checker.check, window, name)
                if records is None:
                    self._watch.measure(window, self._session.status.source)
                self.validation.checks.append(check)
                if self._on_check:
                    self._on_check(check)
                if self.validation.windows == limit:
                    return

    async def _windows(
        self, records: Iterable[tuple[str, ArrayLike]] | None
    ) -> AsyncGenerator[tuple[str, DeviceWindow], None]:
        if records is None:
            async for window in listen(self._session, self._watch.hear):
                yield STREAM, window
        else:
            async for name, counts in _off_the_loop(records):
                self._inspect_hello()
                async for window in inject(self._session, counts):
                    yield name, window

    def _inspect_hello(self) -> None:
        hello = self.validation.hello = self._session.hello
        self.validation.self_test_passed &= hello.self_test_passed
        if hello.model_hash != self._hash:
            raise self._other_model(f"runs {hello.model_hash[:12]} on {','.join(hello.leads)}")
        found = (hello.lead_count, hello.rate_hz, hello.window_samples, hello.full_scale_uv)
        if hello.lead_count != len(self._bundle.leads) or not hello.has_known_format:
            raise self._other_model(
                "has {} leads at {} Hz, windows of {} and a full scale of {} µV".format(*found)
            )
        if hello.adc != self._bundle.adc:
            raise self._other_model(f"came back with the converter {hello.adc}")

    def _other_model(self, found: str) -> OtherModelError:
        bundle = self._bundle
        return OtherModelError(
            f"the device has another model: it {found}, and {bundle.source or 'the bundle'} is "
            f"{self._hash[:12]} on {','.join(bundle.leads)}. "
            "Give the bundle that it was built from with --model, or flash it again."
        )


async def _off_the_loop(
    records: Iterable[tuple[str, ArrayLike]],
) -> AsyncIterator[tuple[str, ArrayLike]]:
    """Reading a file takes time, in which the link must still be served."""
    remaining = iter(records)
    while record := await asyncio.to_thread(next, remaining, None):
        yield record
