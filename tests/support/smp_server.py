"""Images signed by imgtool, and an SMP server for `radio` that takes them.

The server follows Zephyr's documents of SMP and its image and OS groups, on plain CBOR. It shares
no code with smpclient. boards/firmware/test_zephyr_updates.py runs Zephyr's own server and MCUboot.
"""

import asyncio
import hashlib
import struct

import cbor2
from bumble.gatt import Characteristic, CharacteristicValue, Service
from imgtool import keys
from imgtool.main import imgtool

from .radio import Peripheral

_HEADER = struct.Struct(">BBHHBB")
_OS, _IMAGE = 0, 1
_SHA256, _KEY_HASH, _BOARD = 0x10, 0x01, 0xA0


def new_key(path):
    keys.ECDSA256P1.generate().export_private(path)
    return path


def sign(path, payload, key, version="1.0.0", board="nrf52840-patch", options=()):
    """Write `path` as Zephyr's build would. The payload has room for the header at its start."""
    plain = path.with_name(f"{path.stem}-plain.bin")
    plain.write_bytes(payload)
    arguments = ["sign", "--version", version, "--header-size", 0x200, "--slot-size", 0x75000]
    arguments += ["--align", 4, "--custom-tlv", hex(_BOARD), f"0x{board.encode().hex()}"]
    arguments += [*(("--key", key) if key else ()), *options, plain, path]
    imgtool(list(map(str, arguments)), standalone_mode=False)
    return path


def fields(image):
    """Its TLVs by type. The header of an area reads as one more, whose value is the area."""
    _, _, header_bytes, _, code_bytes = struct.unpack_from("<IIHHI", image)
    at, found = header_bytes + code_bytes, {}
    while at < len(image):
        kind, length = struct.unpack_from("<HH", image, at)
        length = 0 if kind in (0x6907, 0x6908) else length
        found[kind], at = bytes(image[at + 4 : at + 4 + length]), at + 4 + length
    return found


class SmpServer(Peripheral):
    """It hangs up after each count of uploaded bytes in `cuts`.

    At a reset it does what `next_boot` says: "confirm", "revert" or "refuse". `refusal` is the code
    with which it answers every write.
    """

    def __init__(self, running, cuts=(), next_boot="confirm", refusal=None, repeats=1, **options):
        super().__init__("my-patch", **options)
        self.running, self.spare, self.cuts = running, None, list(cuts)
        self.next_boot, self.refusal, self.repeats = next_boot, refusal, repeats
        self.is_pending, self.reads_on_trial = False, 0
        self.uploaded_bytes = self.resets = 0
        self._request, self._upload, self._sha = b"", b"", None

    def services(self):
        can, needs = Characteristic.Properties, Characteristic.Permissions
        self._smp = Characteristic(
            "DA2E7828-FBCE-4E01-AE9E-261174997C48",
            can.WRITE_WITHOUT_RESPONSE | can.NOTIFY,
            needs.WRITEABLE,
            CharacteristicValue(write=self._take),
        )
        return [Service("8D53DC1D-1DB7-4CD3-868B-8A527460AA84", [self._smp])]

    def disconnected(self, reason):
        super().disconnected(reason)
        self._request = b""

    def _take(self, _, data):
        self._request += data
        if len(self._request) >= _HEADER.size:
            header = _HEADER.unpack_from(self._request)
            if len(self._request) == _HEADER.size + header[2]:
                body, self._request = cbor2.loads(self._request[_HEADER.size :]), b""
                self._answering = asyncio.create_task(self._answer(header, body))

    async def _answer(self, header, body):
        operation, _, _, group, sequence, command = header
        is_write = operation & 7 == 2
        if is_write and self.refusal:
            answer = {"rc": self.refusal}
        else:
            answer = {
                (_OS, 5): self._reset,
                (_OS, 6): lambda _: {"buf_size": 1024, "buf_count": 4},
                (_OS, 7): self._info,
                (_IMAGE, 0): self._mark if is_write else self._list,
                (_IMAGE, 1): self._write,
            }[group, command](body)
        if self.cuts and self.uploaded_bytes >= self.cuts[0]:
            del self.cuts[0]
            await self.hang_up()
            return
        encoded = cbor2.dumps(answer)
        frame = _HEADER.pack(operation + 1, 0, len(encoded), group, sequence, command) + encoded
        for at in [*range(0, len(frame), self.mtu - 3)] * self.repeats:
            await self.notify(self._smp, frame[at : at + self.mtu - 3])
        if (group, command) == (_OS, 5):
            await self.hang_up()

    def _info(self, _):
        own = fields(self.running)
        return {"output": f"{own[_BOARD].hex()},{own[_KEY_HASH].hex()},"}

    def _list(self, _):
        self.reads_on_trial = max(self.reads_on_trial - 1, 0)
        states = (
            (self.running, {"active": True, "confirmed": not self.reads_on_trial}),
            (self.spare, {"active": False, "pending": self.is_pending}),
        )
        return {
            "images": [
                {"slot": slot, "version": "{}.{}.{}".format(*struct.unpack_from("<BBH", image, 20))}
                | {"hash": fields(image)[_SHA256], **state}
                for slot, (image, state) in enumerate(states)
                if image
            ]
        }

    def _mark(self, body):
        assert (body["hash"], body.get("confirm", False)) == (fields(self.spare)[_SHA256], False)
        self.is_pending = True
        return self._list(body)

    def _write(self, body):
        if body["off"] == 0 and body["sha"] != self._sha:
            self._upload, self._sha, self._length, self.spare = b"", body["sha"], body["len"], None
        if body["off"] == len(self._upload):
            self._upload += body["data"]
            self.uploaded_bytes += len(body["data"])
        if len(self._upload) == self._length:
            assert hashlib.sha256(self._upload).digest() == self._sha
            self.spare, self._sha = self._upload, None
        return {"off": len(self._upload)}

    def _reset(self, _):
        self.resets += 1
        if self.is_pending and self.next_boot == "confirm":
            self.running, self.spare, self.reads_on_trial = self.spare, self.running, 3
        elif self.next_boot == "refuse":
            self.spare = None
        self.is_pending = False
        return {}
