"""The real MCUboot on the real images, and updates of the application that runs as a process.

Build both as docs/bluetooth.md says. MCUboot runs in Unicorn on the process's flash file, whose
first slot holds the nRF52840's image. The process stands in for that image.
"""

import asyncio
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from elftools.elf.elffile import ELFFile
from smp.error import MGMT_ERR
from smpclient.exceptions import SMPUploadError
from smpclient.requests.image_management import ImageStatesRead, ImageStatesWrite

from qrstkit.boards.firmware.zephyr_config import ZEPHYR_FOLDER
from qrstkit.boards.signing_key import load_signing_key
from qrstkit.ecg.errors import FileError
from qrstkit.firmware_bridge.update.image import read_image
from qrstkit.firmware_bridge.update.smp_link import smp_client
from support import mcuboot
from support.commands import qrstkit
from support.mcuboot import FLASH_BYTES, SLOT0, SLOT1, SLOT_END
from support.radio import PATIENCE_S, radio_for_bleak
from support.smp_server import new_key, sign
from support.zephyr_patch import ZephyrPatch, act_as_a_system, from_environment, new_central

pytestmark = pytest.mark.zephyr

SOURCE = "ble://my-patch"
SPEED = 3
#: What ends a slot whose image is to be tried, and the flag before it that confirms an image.
TRIAL_MAGIC = bytes.fromhex("77c295f360d2ef7f3552500f2cb67980")
IMAGE_OK = SLOT1 - 24


@dataclass
class Build:
    bootloader: bytes
    is_production: bool
    key: Path
    code: bytes
    board: str
    #: The build's own signed image, and one that differs from it in every page.
    new: Path
    old: Path

    def flash(self, waiting=None):
        flash = mcuboot.programmed(self.bootloader, self.old.read_bytes())
        if waiting:
            flash[SLOT1 : SLOT1 + len(waiting)] = waiting
            flash[SLOT_END - len(TRIAL_MAGIC) : SLOT_END] = TRIAL_MAGIC
        return flash

    def runs(self, flash):
        return next(
            name
            for name, image in (("old", self.old), ("new", self.new))
            if flash[SLOT0:].startswith(image.read_bytes())
        )


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = from_environment("QRSTKIT_ZEPHYR_BUILD", "the folder of `west build --sysbuild`")
    (new,) = folder.glob("*/zephyr/zephyr.signed.bin")
    key = re.search(r'SIGNATURE_KEY_FILE="(.*)"', (folder / "zephyr/.config").read_text())[1]
    code, board = new.with_name("zephyr.bin").read_bytes(), read_image(new).board
    # Its vectors stay, so that MCUboot can jump to it.
    other_code = code[:0x400] + code[:0x3FF:-1]
    old = sign(tmp_path_factory.mktemp("images") / "old.bin", other_code, key, "0.0.1", board)
    bootloader = (folder / "mcuboot/zephyr/zephyr.bin").read_bytes()
    is_production = "APPROTECT_LOCK=y" in new.with_name(".config").read_text()
    return Build(bootloader, is_production, Path(key), code, board, new, old)


def boot_through_power_cuts(flash):
    """Cut the power every few pages, in turn in an erase and in a write. Returns how often."""
    for cuts in range(200):
        before = flash.copy()
        cut = {"cut_erase": 4 + cuts % 5} if cuts % 2 else {"cut_word": 3000 + cuts * 389 % 4000}
        if not (done := mcuboot.boot(flash, **cut)).was_cut:
            break
    assert done.has_started
    # The last words are the flags that end the swap.
    for word in range(done.words_written - 3, done.words_written + 1):
        again = before.copy()
        assert mcuboot.boot(again, cut_word=word).was_cut and mcuboot.boot(again).has_started
        assert again[SLOT0 : SLOT0 + 200_000] == flash[SLOT0 : SLOT0 + 200_000]
    return cuts


def test_a_swap_and_the_swap_back_survive_power_cuts_throughout(build):
    flash = build.flash(waiting=build.new.read_bytes())
    for image in ("new", "old"):
        # The first words are the flags that begin it. A fourth would tear the mark of a swap back,
        # which the application mends, as the test of a failed self-test shows.
        assert all(mcuboot.boot(flash, cut_word=word).was_cut for word in (1, 2, 3))
        assert boot_through_power_cuts(flash) > 30 and build.runs(flash) == image
    assert flash[SLOT_END:] == b"\xff" * (FLASH_BYTES - SLOT_END)


def test_a_confirmed_image_stays(build):
    flash = build.flash(waiting=build.new.read_bytes())
    assert mcuboot.boot(flash).has_locked_debug_port == build.is_production
    flash[IMAGE_OK] = 1
    done = mcuboot.boot(flash)
    assert (done.has_started, done.erases, build.runs(flash)) == (True, 0, "new")


@pytest.mark.parametrize("flaw", ["unsigned", "foreign", "damaged", "signature"])
def test_mcuboot_refuses_a_bad_image_before_the_watchdog_bites(build, tmp_path, flaw):
    key = {"unsigned": None, "foreign": new_key(tmp_path / "other.pem")}.get(flaw, build.key)
    image = bytearray(sign(tmp_path / "bad.bin", build.code, key, board=build.board).read_bytes())
    if flaw in ("damaged", "signature"):
        image[100_000 if flaw == "damaged" else -3] ^= 1
    flash = build.flash(waiting=image)
    done = mcuboot.boot(flash)
    assert (done.has_started, build.runs(flash)) == (True, "old")
    source = Path(ZEPHYR_FOLDER, "zephyr_board.c").read_text()
    watchdog_s = int(re.search(r"#define WATCHDOG_MS (\d+)", source)[1]) / 1000
    # As much again is left for checking the two images.
    assert 0 < 2 * done.most_erases_unfed * mcuboot.ERASE_S <= watchdog_s


def test_every_key_that_mcuboot_publishes_is_refused():
    folder = from_environment("QRSTKIT_ZEPHYR_BUILD", "the folder of `west build --sysbuild`")
    modules = (folder / "mcuboot/zephyr_modules.txt").read_text()
    samples = list(Path(re.search(r'"mcuboot":"(.*?)"', modules)[1]).glob("*.pem"))
    assert len(samples) > 5
    for sample in samples:
        with pytest.raises(FileError):
            load_signing_key(sample)


@pytest.fixture
def radio(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    monkeypatch.setattr("qrstkit.firmware_bridge.update.installer.POLL_S", 0.5)
    with radio_for_bleak() as radio:
        act_as_a_system(radio.central)
        yield radio


@pytest.fixture
def switch_on(radio, build, tmp_path):
    program = from_environment("QRSTKIT_ZEPHYR_EXE", "its zephyr.exe")

    def switch_on(*options, new_program=program, cut_word=None):
        def boot(file):
            with file.open("r+b") as whole:
                flash = bytearray(whole.read(FLASH_BYTES))
                if cut_word and patch.booted == ["old", "new"]:
                    assert mcuboot.boot(flash, cut_word=cut_word).was_cut
                assert mcuboot.boot(flash).has_started
                whole.seek(0)
                whole.write(flash)
            patch.booted.append(build.runs(flash))
            return new_program if patch.booted[-1] == "new" else program

        file = tmp_path / "flash.bin"
        file.write_bytes(build.flash().ljust(17 << 20, b"\xff"))
        patch = ZephyrPatch(program, file, *options, speed=SPEED, boot=boot)
        patch.booted = []
        return radio.add(patch)

    return switch_on


def run(*arguments, status=0):
    done = qrstkit(*arguments, "--timeout", PATIENCE_S, "--json")
    assert done.status == status, done.err
    return done


def on_smp(job):
    """As any other SMP client would, with none of the checks of `update`."""

    async def connected():
        async with smp_client("my-patch", SOURCE, PATIENCE_S) as (client, _):
            return await job(client)

    return asyncio.run(connected())


def test_a_patch_is_paired_worn_updated_and_downloaded(switch_on, radio, build, tmp_path):
    patch = switch_on()
    run("wear", "start", SOURCE, "--subject", "S-01")
    before = run("wear", "status", SOURCE).json

    async def walk_away():
        while True:
            with patch.flash_file.open("rb") as flash:
                flash.seek(SLOT1 + 100_000)
                if flash.read(64) != b"\xff" * 64:
                    return patch.time_out()
            await asyncio.sleep(0.02)

    walked = asyncio.run_coroutine_threadsafe(walk_away(), radio.loop)
    run("update", SOURCE, build.new, "--reconnect", 0, status=2)
    walked.result()
    updated = run("update", SOURCE, build.new).json
    assert updated["resumed_bytes"] >= 100_000
    assert (updated["previous_firmware"], updated["serial"]) == ("0.0.1", before["serial"])

    radio.run(patch.restart())
    assert patch.booted == ["old", "new", "new"]
    after = run("wear", "status", SOURCE).json
    assert (after["subject"], after["state"], after["serial"]) == (
        "S-01",
        "recording",
        before["serial"],
    )
    found = run("download", SOURCE, "--out", tmp_path / "wear").json
    assert found["subject"] == "S-01" and found["checked"] >= 2 and found["mismatches"] == 0


def test_an_image_that_fails_its_self_test_gives_way_to_the_old_one(switch_on, build, tmp_path):
    broken = Path(shutil.copy(from_environment("QRSTKIT_ZEPHYR_EXE", ""), tmp_path / "broken.exe"))
    with broken.open("r+b") as file:
        elf = ELFFile(file)
        symbols = elf.get_section_by_name(".symtab").iter_symbols()
        weights = next(symbol for symbol in symbols if symbol.name.startswith("weights_"))
        file.seek(next(elf.address_offsets(weights["st_value"])))
        file.write(b"\x7f" * weights["st_size"])
    # The power fails in the worst place, while MCUboot marks the swap back.
    patch = switch_on(new_program=broken, cut_word=4)
    assert "the old one is back" in run("update", SOURCE, build.new, status=2).err
    assert patch.booted == ["old", "new", "new", "old"]


def test_the_patch_keeps_its_rules_with_any_client(switch_on, build, tmp_path):
    patch = switch_on()
    small = build.code[:8000]

    async def install_for_good(client, image):
        async for _ in client.upload(image.read_bytes()):
            pass
        return await client.request(ImageStatesWrite(hash=read_image(image).hash, confirm=True))

    for key, board in ((build.key, "another"), (new_key(tmp_path / "other.pem"), build.board)):
        image = sign(tmp_path / "small.bin", small, key, board=board)
        assert (
            on_smp(lambda client, image=image: install_for_good(client, image)).rc
            == MGMT_ERR.ECORRUPT
        )
        assert "another" in run("update", SOURCE, image, status=2).err

    padded = sign(tmp_path / "padded.bin", small, build.key, "1.0.0", build.board, ("--confirm",))
    with pytest.raises(SMPUploadError, match="EMSGSIZE"):
        on_smp(lambda client: install_for_good(client, padded))

    image = sign(tmp_path / "small.bin", small, build.key, board=build.board)
    on_smp(lambda client: install_for_good(client, image))
    _, waiting = on_smp(lambda client: client.request(ImageStatesRead())).images
    assert (waiting.pending, waiting.permanent, patch.resets) == (True, False, 0)


def test_only_the_owner_may_update_and_not_on_a_low_battery(switch_on, radio, build):
    patch = switch_on("--battery=2740")
    assert "battery is too low" in run("update", SOURCE, build.new, status=2).err
    radio.run(patch.restart())
    radio.central = radio.run(new_central(radio))
    assert "pairing" in run("update", SOURCE, build.new, status=2).err
    radio.run(patch.restart("--press-button=0"))
    assert "recovery key" in run("update", SOURCE, build.new, status=2).err
    assert patch.flash_file.read_bytes()[SLOT1:SLOT_END] == b"\xff" * (SLOT_END - SLOT1)
