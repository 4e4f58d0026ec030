import asyncio
import signal
import socket

import pytest

from qrstkit.device_sim.bundle_file import load_model
from qrstkit.device_sim.digitising import digitise
from qrstkit.ecg.reading import example_recording
from qrstkit.firmware_bridge.protocol.messages import Query, Status
from qrstkit.firmware_bridge.protocol.store_messages import Health
from qrstkit.firmware_bridge.protocol.wear_messages import WearStatus
from qrstkit.firmware_bridge.session import connect
from qrstkit.firmware_bridge.virtual_patch.faults import Faults, leads_lost_with
from qrstkit.firmware_bridge.virtual_patch.ports import TerminalPort
from qrstkit.firmware_bridge.virtual_patch.store_file import prepare_store
from support.commands import qrstkit, write_record
from support.patches import counts_file, host_firmware, running, virtual_patch

PATIENT = ("--timeout", 120, "--json")


def test_it_says_where_it_listens_and_serves_one_client_after_another(tmp_path):
    record = write_record(tmp_path, "ecg", example_recording())
    (expected,) = qrstkit("replay", record, "--json").json["results"]
    with running("virtual-patch", record, "--listen", "127.0.0.1:0", "--full-speed") as patch:
        source = patch.stdout.readline().removeprefix("Listening on ").strip()
        streamed = qrstkit("stream", source, "--seconds", 20, *PATIENT)
        injected = qrstkit("validate", source, "--inject", record, *PATIENT)
        patch.send_signal(signal.SIGINT)
        _, err = patch.communicate(timeout=120)
    assert (streamed.json["checked"], injected.json["checked"]) == (2, 1)
    assert streamed.json["results"][0]["angle_deg"] == expected["angle_deg"]
    assert (patch.returncode, err.count("A client has connected")) == (0, 2)


def test_on_a_pseudo_terminal_it_is_a_serial_port_and_an_outage_is_silence():
    faults = Faults(disconnect_every_s=15, outage_s=2)
    with virtual_patch(host_firmware(load_model()), port=TerminalPort(), faults=faults) as source:
        done = qrstkit("stream", source, "--seconds", 30, *PATIENT)
    assert [w["validation"] for w in done.json["results"]] == ["equal", "loss", "equal"]
    assert (done.json["disconnects"], 480 <= done.json["missing_samples"] <= 900) == (0, True)


@pytest.mark.parametrize("full_speed", [False, True])
def test_injection_outlasts_disconnects(tmp_path, full_speed):
    record = write_record(tmp_path, "ecg", example_recording())
    faults = Faults(disconnect_every_s=6, outage_s=0)
    with virtual_patch(host_firmware(load_model()), faults=faults, full_speed=full_speed) as source:
        done = qrstkit("validate", source, "--inject", record, *PATIENT)
    assert (done.status, done.json["checked"], done.json["lost_frames"] > 0) == (0, 1, True)


def look_in(source):
    """The hello, the health and the wear's status that one client is told."""

    async def main():
        async with connect(source, timeout_s=120) as session:
            heard = {}
            while WearStatus not in heard:
                await session.send(Query())
                while (message := await session.receive(120)) and not isinstance(message, Status):
                    heard[type(message)] = message
            return session.hello, heard[Health], heard[WearStatus]

    return asyncio.run(main())


def test_worn_first_and_left_on_it_is_one_boot_for_every_client():
    options = ("--listen", "127.0.0.1:0", "--stay-on", "--no-rtc", "--worn", 600, "--every", 20)
    off = ("--electrodes-off-every", 500, "--electrodes-off-for", 9000, "--electrodes", "v2")
    with running(
        "virtual-patch", *options, *off, "--bad-sectors", 500, "--compiler", "gcc"
    ) as patch:
        source = patch.stdout.readline().removeprefix("Listening on ").strip()
        hello, health, status = look_in(source)
        later_hello, later_health, later = look_in(source)
    assert status.wear.every_s == 20 and 30 <= status.wear.windows < 60 and status.bad_sectors
    assert hello.leads[2] == "V2" and health.leads_off == 0b100 and health.boot.utc_ms == 0
    assert (later_hello.serial, later_health.boot) == (hello.serial, health.boot)
    assert later.wear.id == status.wear.id and later_health.end >= health.end


@pytest.mark.parametrize("stay_on", [False, True])
def test_only_a_patch_that_stays_on_is_in_the_same_boot_for_its_next_client(tmp_path, stay_on):
    bundle = load_model()
    front_end = counts_file(tmp_path, digitise(example_recording(), bundle.leads))
    command = (host_firmware(bundle), *front_end, "--store", prepare_store(tmp_path / "s", 2**18))
    with virtual_patch(*command, stay_on=stay_on, worn_s=35) as source:
        (hello, health, status), (later_hello, later_health, _) = look_in(source), look_in(source)
    assert status.wear.windows >= 3 and hello.serial == later_hello.serial
    assert (health.boot.id == later_health.boot.id) == stay_on


@pytest.mark.parametrize(
    ("electrodes", "leads", "lost"),
    [("LL", "I,II,V2", 0b110), ("v4", "V1-RA,V4-RA,V6-RA", 0b010), ("RA", "V1-RA,V4-RA", 0b11)],
)
def test_an_electrode_takes_the_leads_that_need_it(electrodes, leads, lost):
    assert leads_lost_with(electrodes, leads.split(",")) == lost


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--loss", 100], "--loss takes a percentage"),
        (["--disconnect-every", 0], "1 s or more"),
        (["--listen", "localhost"], "HOST:PORT"),
        (["--listen", "127.0.0.1:{taken}"], "cannot listen"),
        (["--listen", "127.0.0.1:0", "--pty"], "in one place"),
        (["--electrodes", "V9", "--electrodes-off-every", 5], "has no 'V9'"),
        (["--electrodes", "LA"], "--electrodes-off-every"),
        (["--wear-out", 0], "1 or more"),
        (["--every", 10], "20 to 3600"),
        (["absent.hea"], "no such file"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(options, cause):
    with socket.create_server(("127.0.0.1", 0)) as server:
        taken = server.getsockname()[1]
        done = qrstkit("virtual-patch", *(str(option).format(taken=taken) for option in options))
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err
