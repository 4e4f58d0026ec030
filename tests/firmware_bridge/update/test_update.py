"""`qrstkit update` through smpclient and bleak, against an SMP server on Bumble."""

import random

import pytest

from support.commands import qrstkit
from support.json_keys import assert_has_released_keys
from support.radio import Peripheral, radio_for_bleak
from support.smp_server import SmpServer, new_key, sign

PATCH = "ble://my-patch"
CODE = bytes(0x200) + random.Random(0).randbytes(8000)


@pytest.fixture
def radio(monkeypatch):
    monkeypatch.setattr("qrstkit.firmware_bridge.update.installer.POLL_S", 0.01)
    with radio_for_bleak() as radio:
        yield radio


@pytest.fixture
def key(tmp_path):
    return new_key(tmp_path / "key.pem")


@pytest.fixture
def old(tmp_path, key):
    return sign(tmp_path / "old.bin", CODE[:4000], key, "1.0.0").read_bytes()


@pytest.fixture
def new(tmp_path, key):
    return sign(tmp_path / "new.bin", CODE, key, "1.1.0")


def update(image, *options):
    return qrstkit("update", PATCH, image, "--timeout", 120, *options)


@pytest.mark.parametrize("link", [{"mtu": 23}, {"mtu": 247}, {"repeats": 2}])
def test_an_image_is_installed_once_and_left_to_confirm_itself(radio, old, new, link):
    server = radio.add(SmpServer(old, **link))
    found = update(new, "--json").json
    assert_has_released_keys("update", found)
    assert (server.running, server.reads_on_trial) == (new.read_bytes(), 0)
    assert [
        found[key] for key in ("updated", "previous_firmware", "firmware", "resumed_bytes")
    ] == [*(True, "1.0.0", "1.1.0", 0)]
    again = update(new)
    assert (again.status, "already runs" in again.out) == (0, True)
    assert (server.uploaded_bytes, server.resets) == (new.stat().st_size, 1)


def test_an_upload_goes_on_across_dropped_links_and_across_runs(radio, old, new):
    server = radio.add(SmpServer(old, cuts=[3000, 5000, 7000]))
    assert (update(new, "--reconnect", 0).status, server.running) == (2, old)
    had = server.uploaded_bytes
    assert update(new, "--json").json["resumed_bytes"] == had >= 3000
    assert (server.running, server.uploaded_bytes) == (new.read_bytes(), new.stat().st_size)


@pytest.mark.parametrize(
    ("name", "options"),
    [("new.hex", ("--hex-addr", "0xc000")), ("confirmed.bin", ("--pad", "--confirm"))],
)
def test_the_builds_other_forms_give_the_same_image_without_its_flags(
    radio, tmp_path, key, old, new, name, options
):
    server = radio.add(SmpServer(old))
    assert update(sign(tmp_path / name, CODE, key, "1.1.0", options=options)).status == 0
    # The signature is drawn anew, and its length varies.
    assert server.running[: len(CODE)] == new.read_bytes()[: len(CODE)]
    assert len(server.running) == pytest.approx(new.stat().st_size, abs=4)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda image: CODE, "is no signed firmware image"),
        (lambda image: b"", "is no signed firmware image"),
        (lambda image: image[:20], "is damaged"),
        (lambda image: image[:5000], "is damaged"),
        (lambda image: image[:-10], "is damaged"),
        (lambda image: image[:900] + bytes([image[900] ^ 1]) + image[901:], "is damaged"),
    ],
)
def test_a_file_that_is_no_whole_image_is_refused_without_a_radio(new, spoil, cause):
    new.write_bytes(spoil(new.read_bytes()))
    done = update(new)
    assert (done.status, f"new.bin: {cause}" in done.err) == (2, True), done.err


def test_an_unsigned_or_foreign_image_or_another_boards_is_not_sent(radio, tmp_path, key, old):
    server = radio.add(SmpServer(old))
    for signer, board, cause in (
        (None, "nrf52840-patch", "is unsigned"),
        (new_key(tmp_path / "other.pem"), "nrf52840-patch", "signed with another key"),
        (key, "ward 3", "is for the board ward 3, but ble://my-patch is a nrf52840-patch"),
    ):
        done = update(sign(tmp_path / "new.bin", CODE, signer, board=board))
        assert (done.status, cause in done.err) == (2, True), done.err
    assert (server.uploaded_bytes, server.resets) == (0, 0)


@pytest.mark.parametrize(
    ("behaviour", "cause"),
    [
        ({"refusal": 256}, "battery is too low"),
        ({"refusal": 11}, "download --key"),
        ({"refusal": 2}, "refused (ENOMEM)"),
        ({"next_boot": "revert"}, "the old one is back"),
        ({"next_boot": "refuse"}, "bootloader refused"),
    ],
)
def test_a_refusal_by_the_patch_is_explained(radio, old, new, behaviour, cause):
    server = radio.add(SmpServer(old, **behaviour))
    done = update(new)
    assert (done.status, cause in done.err, server.running) == (2, True, old), done.err


def test_a_source_that_takes_no_updates_is_told_the_way_out(radio, new):
    radio.add(Peripheral("my-patch"))
    assert "flash it once with a probe" in update(new).err
    assert "updates go over Bluetooth" in qrstkit("update", "COM3", new).err
