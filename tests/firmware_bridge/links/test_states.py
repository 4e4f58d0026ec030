"""The state machine under a stream, on a virtual clock."""

import asyncio
import termios

import pytest

from qrstkit.device_sim.files.log_entries import LinkChange, Marker
from qrstkit.firmware_bridge.errors import LinkError, TransientLinkError
from qrstkit.firmware_bridge.links.state import LinkStatus
from qrstkit.firmware_bridge.updates import SampleBlock
from support.simulated_devices import Link, Movesense, Polar, at
from support.virtual_time import run_virtually

AGAIN = ["waiting", "searching", "connecting", "starting", "streaming"]


class Watched:
    """The states with their times, the updates, and the error of a stream."""

    def __init__(self, link, seconds=40, on_update=None, **options):
        self.states, self.times, self.updates, self.error = [], [], [], None
        status = LinkStatus()
        status.listeners.append(self._note)

        async def main():
            try:
                async with link.stream(status=status, **options) as stream:
                    async for update in stream.updates(seconds):
                        self.updates.append(update)
                        if on_update:
                            await on_update(stream, update)
            except LinkError as error:
                self.error = str(error)
            self.ended_s = asyncio.get_running_loop().time()

        run_virtually(main())

    def _note(self, state, cause):
        self.states.append(state)
        self.times.append(asyncio.get_running_loop().time())


def test_a_mute_link_is_called_stalled_then_restarted_and_the_log_says_so():
    link = Link(Movesense(), at(s5=lambda link, _: link.go_mute()))
    found = Watched(link)
    assert found.states == ["starting", "streaming", "stalled", *AGAIN]
    assert found.times[2:4] == pytest.approx([7, 15], abs=0.3)
    assert (link.connections, found.error) == (2, None)
    logged = [u for u in found.updates if isinstance(u, LinkChange)]
    assert [change.state for change in logged] == found.states
    assert (round(logged[3].time_s), "no valid frame" in logged[3].cause) == (5, True)
    # Each connection is stopped and started anew.
    assert link.device.heard == [b"\x01\x63/Meas/ECG/256", b"\x02\x63"] * 2


def test_a_stall_that_passes_keeps_its_connection():
    link = Link(Movesense(), at(s5=lambda link, _: link.delay(8)))
    assert Watched(link).states == ["starting", "streaming", "stalled", "streaming"]


def test_endless_garbage_is_silence():
    link = Link(Movesense(), lambda link, p: [b"\xff" * 70] if link.time_s > 5 else p)
    found = Watched(link, None, reconnect_s=30)
    assert (found.states.count("streaming"), link.connections > 2) == (1, True)
    assert (found.ended_s, "no valid frame" in found.error) == (pytest.approx(45, abs=1), True)


@pytest.mark.parametrize(("slow_s", "is_waited_for"), [(30, True), (60, False)])
def test_a_polar_gets_its_time_to_start_whatever_the_timeout(slow_s, is_waited_for):
    link = Link(Polar())
    link.slow_start_s = slow_s
    found = Watched(link, 20, timeout_s=3)
    assert (found.error is None, link.connections) == (is_waited_for, 1)
    assert is_waited_for or "Wet the strap" in found.error


def test_a_radio_that_is_mute_from_the_start_is_connected_once_more():
    link = Link(Movesense())
    link.slow_start_s = 1000
    assert (Watched(link).error, link.connections) == (None, 2)


@pytest.mark.parametrize(
    "error",
    [
        AssertionError(),
        termios.error(5, "I/O"),
        TypeError(),
        TimeoutError(),
        asyncio.CancelledError(),
    ],
    ids=repr,
)
def test_any_exception_of_a_back_end_is_only_an_outage(error):
    def fail(link, _):
        link.refusals = [error]
        link.drop(0, error)

    found = Watched(Link(Movesense(), at(s5=fail)), 10)
    assert (found.error, found.states[-5:]) == (None, AGAIN)


def test_a_first_connection_is_tried_again_only_after_a_passing_failure():
    for refusal, failures, connections in [
        (TransientLinkError("busy"), 2, 1),
        (TransientLinkError("busy"), 3, 0),
        (LinkError("not found"), 1, 0),
    ]:
        link = Link(Movesense())
        link.refusals = [refusal] * failures
        assert (Watched(link, 1).error is None, link.connections) == (connections, connections)


def test_when_patience_ends_the_first_cause_and_the_last_are_named():
    found = Watched(Link(Movesense(), at(s5=lambda link, _: link.drop(100))), None, reconnect_s=20)
    assert found.error.endswith("it was dropped. Reconnecting failed: it is out of range.")
    assert (found.ended_s, found.states[-1]) == (pytest.approx(25, abs=0.6), "waiting")


def test_a_reader_that_is_busy_does_not_cost_the_connection():
    async def busy(stream, update):
        if isinstance(update, SampleBlock) and update.first_sample == 160:
            await asyncio.sleep(25)

    link = Link(Movesense())
    assert Watched(link, on_update=busy).states == ["starting", "streaming"]


def test_a_marker_in_an_outage_has_the_time_at_which_it_was_set():
    async def marking(stream, update):
        if isinstance(update, SampleBlock) and not update.first_sample:
            asyncio.get_running_loop().call_at(9, stream.mark, "fell")

    found = Watched(Link(Movesense(), at(s5=lambda link, _: link.drop(8))), 20, marking)
    (marker,) = (update for update in found.updates if isinstance(update, Marker))
    assert (marker.text, marker.time_s) == ("fell", pytest.approx(9, abs=0.1))
