"""The Bluetooth firmware as a Linux process, against Bumble, through the real BleakClient.

Build it as docs/bluetooth.md says, for `nrf52840-patch` with its own model, and run
`QRSTKIT_ZEPHYR_EXE=build/zephyr/zephyr.exe pytest -m zephyr`.
"""

import asyncio
from contextlib import suppress

import numpy as np
import pytest
import wfdb
from bumble.att import ATT_Error
from bumble.core import UUID
from bumble.device import Peer
from bumble.hci import Address
from bumble.pairing import PairingConfig

from qrstkit.boards.definitions.description import load_board
from qrstkit.boards.firmware.zephyr_config import connection_parameters
from qrstkit.ecg.reading import example_recording
from support.commands import qrstkit, write_record
from support.radio import radio_for_bleak
from support.zephyr_patch import (
    ZephyrPatch,
    act_as_a_system,
    from_environment,
    new_central,
    wait_until,
)

pytestmark = pytest.mark.zephyr

#: The patch's seconds in one of ours.
SPEED = 3
SOURCE = "ble://my-patch"
RX, TX = (UUID(f"6E40000{n}-B5A3-F393-E0A9-E50E24DCCA9E") for n in (2, 3))
SMP = UUID("DA2E7828-FBCE-4E01-AE9E-261174997C48")


@pytest.fixture
def radio(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    with radio_for_bleak() as radio:
        act_as_a_system(radio.central)
        yield radio


@pytest.fixture
def switch_on(radio, tmp_path):
    program = from_environment("QRSTKIT_ZEPHYR_EXE", "its zephyr.exe")

    def switch_on(*options, speed=SPEED):
        flash = tmp_path / f"flash-{len(radio.peripherals)}.bin"
        return radio.add(ZephyrPatch(program, flash, *options, speed=speed))

    return switch_on


def stream(*options, seconds=1, source=SOURCE):
    return qrstkit("stream", source, "--seconds", seconds, "--json", *options)


def worn(switch_on, radio):
    """A patch with a named wear that has a window and a press of the button; and its key's file."""
    patch = switch_on()
    started = qrstkit("wear", "start", SOURCE, "--subject", "S-01", "--json")
    assert started.status == 0, started.err
    radio.run(patch.restart("--press-button=2000"))
    assert stream(seconds=11).status == 0
    return patch, started.json["key_file"]


def download(out, *options):
    done = qrstkit("download", SOURCE, "--out", out, "--json", *options)
    assert done.status == 0, done.err
    return done.json


@pytest.mark.parametrize("is_injected", [False, True])
def test_validate_checks_its_own_windows_and_injected_ones(switch_on, tmp_path, is_injected):
    # The patch drops what a host has not taken within a second, by its own clock.
    switch_on(speed=1)
    record = write_record(tmp_path, "example", example_recording())
    options = ("--inject", record) if is_injected else ("--windows", 1)
    done = qrstkit("validate", SOURCE, "--json", *options)
    assert done.status == 0, done.err
    assert [done.json[key] for key in ("checked", "mismatches", "lost_frames")] == [1, 0, 0]


def test_a_stream_loses_nothing_to_a_long_supervision_timeout(switch_on, radio, tmp_path):
    """The radio takes nothing for 15 s, where the samples' queue holds 4 s."""
    patch = switch_on()

    async def walk_away():
        while not patch.controller.le_connections:
            await asyncio.sleep(0.02)
        await asyncio.sleep(12 / SPEED)
        await patch.fade(15 / SPEED)

    asyncio.run_coroutine_threadsafe(walk_away(), radio.loop)
    done = stream("--record", tmp_path / "walk", seconds=50)
    assert done.status == 0, done.err
    summary = done.json
    assert summary["disconnects"] == 1
    assert summary["checked"] == summary["windows"] >= 4 and summary["mismatches"] == 0
    signals = wfdb.rdrecord(tmp_path / "walk").p_signal
    assert signals.shape == (50 * 250, 3) and np.isfinite(signals).all()


def test_a_host_that_never_pairs_reads_only_the_battery_and_the_board(switch_on, radio):
    patch = switch_on("--battery=2850")
    heard, readable = [], {}

    async def linger():
        connection = await radio.central.connect(Address(patch.address))
        connection.on("security_request", heard.append)
        peer = Peer(connection)
        await peer.discover_all()
        (rx,), (tx,), (smp,) = map(peer.get_characteristics_by_uuid, (RX, TX, SMP))
        attempts = (rx.write_value(b"\0", True), tx.subscribe(heard.append), smp.subscribe())
        for attempt in attempts:
            with pytest.raises(ATT_Error, match=r"INSUFFICIENT_(AUTHENTICATION|ENCRYPTION)"):
                await attempt
        await asyncio.sleep(1)
        for service in peer.services:
            if service.uuid not in (UUID("1800"), UUID("1801")):
                for characteristic in service.characteristics:
                    with suppress(ATT_Error):
                        value = await characteristic.read_value()
                        readable[characteristic.uuid.to_hex_str()] = value

    radio.run(linger())
    assert readable.pop("2A19")[0] == pytest.approx(50, abs=1)
    assert readable == {"2A24": b"nrf52840-patch", "2A29": b"qrstkit"}
    assert not patch.is_advertising
    wait_until(lambda: patch.is_advertising)
    assert not heard
    assert stream().status == 0


def test_legacy_pairing_is_refused(switch_on, radio):
    switch_on()
    radio.central.pairing_config_factory = lambda _: PairingConfig(sc=False, mitm=False)
    refused = stream()
    assert (refused.status, "pairing" in refused.err) == (2, True)


def test_once_bonded_it_shows_addresses_that_only_its_host_can_follow(switch_on, radio):
    patch = switch_on()
    by_address = f"ble://{patch.address}"
    shown = []
    for _ in range(3):
        assert stream(source=by_address).status == 0
        shown.append(radio.on_air[patch.address])
        radio.run(patch.restart())
    assert [address.is_resolvable for address in shown] == [False, True, True]
    assert shown[1] != shown[2]


def test_the_bond_and_the_store_outlast_a_power_cut(switch_on, radio, tmp_path):
    patch, _ = worn(switch_on, radio)
    radio.run(patch.restart())
    found = download(tmp_path / "kept")
    assert found["checked"] >= 1 and (found["mismatches"], found["subject"]) == (0, "S-01")
    assert [marker["text"] for marker in found["markers"]].count("button") == 1


def test_only_the_button_lets_another_host_pair_and_only_the_key_lets_it_read(
    switch_on, radio, tmp_path, monkeypatch
):
    patch, key_file = worn(switch_on, radio)
    radio.central = radio.run(new_central(radio))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "another computer"))
    refused = qrstkit("download", SOURCE, "--out", tmp_path / "out")
    assert (refused.status, "pairing" in refused.err) == (2, True)

    radio.run(patch.restart("--press-button=0"))
    locked = qrstkit("download", SOURCE, "--out", tmp_path / "out")
    assert (locked.status, "--key" in locked.err) == (2, True)
    assert "S-01" not in qrstkit("wear", "status", SOURCE, "--json").out
    assert not list(tmp_path.glob("out*")) and not list(tmp_path.glob("another*/**/*.*"))

    found = download(tmp_path / "out", "--key", key_file)
    assert found["subject"] == "S-01" and "button" in [mark["text"] for mark in found["markers"]]


def test_after_its_wear_it_powers_off_and_keeps_its_bond_and_its_serial(switch_on, radio, tmp_path):
    patch, _ = worn(switch_on, radio)
    ended = qrstkit("wear", "end", SOURCE, "--out", tmp_path / "wear", "--json")
    assert (ended.status, ended.json["subject"]) == (0, "S-01"), ended.err
    wait_until(lambda: patch.process.returncode == 0)
    radio.run(patch.restart())
    status = qrstkit("wear", "status", SOURCE, "--json").json
    assert (status["serial"], status["subject"]) == (ended.json["serial"], None)


def test_a_bond_that_either_side_has_lost_is_made_again_with_the_button(switch_on, radio, tmp_path):
    patch = switch_on()
    assert stream().status == 0
    radio.run(radio.central.keystore.delete_all())
    refused = stream()
    assert (refused.status, "button" in refused.err) == (2, True)
    for _ in ("the host has no key", "the host has the old key"):
        radio.run(patch.restart("--press-button=0"))
        (key_file,) = (tmp_path / "data").rglob("*.key")
        download(tmp_path / "out", "--key", key_file)
        assert stream().status == 0


def test_two_patches_with_one_name_are_told_apart_by_address(switch_on):
    first, second = switch_on(), switch_on()
    refused = stream()
    assert refused.status == 2
    assert first.address in refused.err and second.address in refused.err
    assert stream(source=f"ble://{second.address}").status == 0
    assert (first.controller.connections_made, second.controller.connections_made) == (0, 1)


def test_it_asks_for_the_connection_that_the_power_estimate_assumes(switch_on, radio):
    patch = switch_on()
    connections = []
    radio.central.on("connection", connections.append)
    assert stream(seconds=20).status == 0
    agreed, assumed = connections[0].parameters, connection_parameters(load_board("nrf52840-patch"))
    assert agreed.connection_interval == pytest.approx(1000 * assumed.interval_s)
    assert (agreed.peripheral_latency, agreed.supervision_timeout) == (assumed.latency, 6000)
    wait_until(lambda: patch.is_advertising)
    assert patch.controller.advertising_interval_ms == 100
    wait_until(lambda: patch.is_advertising and patch.controller.advertising_interval_ms == 1000)


def test_an_empty_battery_ends_the_stream_and_leaves_the_store_readable(switch_on, tmp_path):
    switch_on("--battery=2600")
    assert stream(seconds=100).status == 0
    found = download(tmp_path / "empty")
    assert "battery empty" in [marker["text"] for marker in found["markers"]]
    assert found["windows"] <= 3
