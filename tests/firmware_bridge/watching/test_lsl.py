"""Real outlets and real inlets. liblsl is held to the loopback address before it is first used."""

import asyncio
import json

import numpy as np
import pytest

from qrstkit.device_sim.files.log_entries import WindowReport
from qrstkit.ecg.read_options import ReadOptions
from qrstkit.firmware_bridge.watching.job import StreamJob, StreamOptions
from support.patches import playing
from support.simulated_devices import Sketch

LOOPBACK_ONLY = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
AddressesOverride = {127.0.0.1}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
SessionID = qrstkit-tests
[log]
level = -2
"""
PATIENCE_S = 120


@pytest.fixture(scope="session")
def pylsl(tmp_path_factory):
    path = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    path.write_text(LOOPBACK_ONLY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(path))
        yield pytest.importorskip("pylsl")


def test_an_inlet_gets_the_samples_with_their_gap_the_results_and_the_markers(pylsl):
    board = Sketch(batch=5000)
    lines = board.next_packets()
    inlets, pulled = {}, {}

    def connect(device):
        for kind in ("ECG", "Results", "Markers"):
            wanted = f"qrstkit:{device.source}:{kind}"
            found = pylsl.resolve_byprop("source_id", wanted, timeout=PATIENCE_S)[0]
            assert found.session_id() == "qrstkit-tests"
            inlets[kind] = pylsl.StreamInlet(found, recover=False)
            inlets[kind].open_stream(PATIENCE_S)
        pulled["about"] = inlets["ECG"].info(PATIENCE_S)
        device.mark("stood up ✓")

    def pull(device, update):
        if isinstance(update, WindowReport) and update.start_s == 10:
            for kind, count in (("ECG", 4900), ("Results", 2), ("Markers", 1)):
                pulled[kind] = inlets[kind].pull_chunk(PATIENCE_S, count)
                inlets[kind].close_stream()

    with playing(b"".join(lines[:3000] + lines[3100:])) as source:
        options = StreamOptions(lines=ReadOptions(250, "uV", "time,I,II,V2"), timeout_s=PATIENCE_S)
        job = StreamJob([source], options, seconds=20, lsl=True, keep_results=True)
        (device,) = asyncio.run(job.run(pull, connect))
    assert device.error is None
    about, (samples_uv, stamps) = pulled["about"], pulled["ECG"]
    assert (about.get_channel_labels(), about.nominal_srate()) == (["I", "II", "V2"], 250)
    numbers = np.r_[:3000, 3100:5000]
    assert np.array(samples_uv) == pytest.approx(board.counts[numbers], abs=0.03)
    assert np.diff(stamps).min() > 0
    assert np.array(stamps) - stamps[0] == pytest.approx(numbers / 250, rel=0.021, abs=0.3)
    assert stamps[3000] - stamps[2999] == pytest.approx(101 / 250, abs=0.1)
    results = [json.loads(text) for (text,) in pulled["Results"][0]]
    assert results == [{"type": "window", **result} for result in device.results]
    assert pulled["Markers"][0] == [["stood up ✓"]]
