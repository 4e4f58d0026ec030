"""Finding Bluetooth devices, and what bleak's errors mean to a user."""

import asyncio
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractContextManager, asynccontextmanager, suppress
from dataclasses import dataclass

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import (
    BleakBluetoothNotAvailableError,
    BleakBluetoothNotAvailableReason,
    BleakDBusError,
    BleakError,
    BleakGATTProtocolError,
    BleakGATTProtocolErrorCode,
)

from ..errors import LinkError
from .clock import Clock
from .transport import backend_errors

UART_SERVICE = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
#: What back ends are documented to raise. `explained` catches the undocumented errors too.
BLE_ERRORS = (BleakError, OSError, EOFError)
#: How long the scan goes on after a name has been found, to hear another device of that name.
#: An idle patch advertises every 1.2 s.
NAMESAKE_SCAN_S = 2.5

_NO_ADAPTER = "no Bluetooth LE adapter was found. Plug one in, or use a serial port."
_NO_SERVICE = (
    "no Bluetooth adapter can be reached, as the system's Bluetooth service is not running. "
    "Plug one in and start it (sudo systemctl start bluetooth), or use a serial port."
)
_ALLOW = {
    "darwin": "Allow your terminal under System Settings, Privacy & Security, Bluetooth.",
    "win32": "Allow it under Settings, Privacy & security, Radios.",
}.get(sys.platform, "Join the group bluetooth, and log in again.")
_DENIED = f"no permission to use Bluetooth. {_ALLOW}"
_UNAVAILABLE = {
    BleakBluetoothNotAvailableReason.NO_BLUETOOTH: _NO_ADAPTER,
    BleakBluetoothNotAvailableReason.NO_BLE_CENTRAL_ROLE: _NO_ADAPTER,
    BleakBluetoothNotAvailableReason.POWERED_OFF: "Bluetooth is off. Turn it on.",
    BleakBluetoothNotAvailableReason.DENIED_BY_USER: _DENIED,
    BleakBluetoothNotAvailableReason.DENIED_BY_SYSTEM: _DENIED,
    BleakBluetoothNotAvailableReason.DENIED_BY_UNKNOWN: _DENIED,
}
_UNPAIRED_CODES = (
    BleakGATTProtocolErrorCode.INSUFFICIENT_AUTHENTICATION,
    BleakGATTProtocolErrorCode.INSUFFICIENT_ENCRYPTION,
    BleakGATTProtocolErrorCode.INSUFFICIENT_ENCRYPTION_KEY_SIZE,
)
PAIRING_REQUIRED = (
    "the device requires pairing, which failed. Remove it in the system's Bluetooth settings "
    "if it is there, pair it, and try again. A qrstkit patch pairs with one host only: to pair "
    "anew, switch it on with its button held. Its store then needs `download --key FILE`."
)


@dataclass(frozen=True)
class Advertiser:
    """A Bluetooth device that was heard in a scan."""

    #: As the device spelled it, so it may hold any character. Empty if it gave none.
    name: str
    #: On macOS, a UUID that only this computer knows it by.
    address: str
    rssi_dbm: int
    #: "uart" for the Nordic UART Service, "polar" for an H10, "movesense", or "other".
    kind: str


async def scan(seconds: float) -> list[Advertiser]:
    """List the devices that advertise within this time, the nearest first.

    Raises:
        LinkError: Bluetooth is absent, off or not permitted.
    """
    heard: dict[str, Advertiser] = {}
    with explained("Bluetooth"):
        async with adapter().scanning(lambda _, seen: heard.update({seen.address: seen})):
            await asyncio.sleep(seconds)
    return sorted(heard.values(), key=lambda advertiser: -advertiser.rssi_dbm)


async def find(name_or_address: str, timeout_s: float, former_name: str = "") -> BLEDevice:
    """Scan for the device with this address or name, in any letter case.

    Args:
        name_or_address: A name must belong to one device only.
        timeout_s: How long to scan.
        former_name: The name that this address had, to explain a device that changed its address.

    Raises:
        LinkError: No such device advertises, or several have that name.
    """
    wanted, is_found = name_or_address.casefold(), asyncio.Event()
    matches: dict[str, BLEDevice] = {}
    heard: dict[str, Advertiser] = {}

    def on_advertisement(device: BLEDevice, seen: Advertiser) -> None:
        heard[seen.address] = seen
        if wanted in (seen.name.casefold(), seen.address.casefold()):
            matches[seen.address.casefold()] = device
            is_found.set()

    async with adapter().scanning(on_advertisement):
        with suppress(TimeoutError):
            async with Clock().timeout(timeout_s):
                await is_found.wait()
        if matches and wanted not in matches:
            with suppress(TimeoutError):
                async with Clock().timeout(NAMESAKE_SCAN_S):
                    await asyncio.Event().wait()
    if len(matches) > 1 and wanted not in matches:
        listed = (heard[device.address] for _, device in sorted(matches.items()))
        raise LinkError(
            f"ble://{name_or_address}: {len(matches)} devices have this name: "
            f"{', '.join(f'ble://{seen.address} ({seen.rssi_dbm} dBm)' for seen in listed)}. "
            "Give the address of the one that you want."
        )
    if not matches:
        raise _not_found(name_or_address, timeout_s, list(heard.values()), former_name)
    return matches.get(wanted) or next(iter(matches.values()))


def _not_found(wanted: str, timeout_s: float, heard: list[Advertiser], former: str) -> LinkError:
    opening = f"ble://{wanted}: not found in {timeout_s:g} s"
    if moved := [seen.address for seen in heard if former and seen.name == former]:
        return LinkError(
            f"{opening}, but {moved[0]} has its name. That may be another wearer's, so it is not "
            "joined. If the device changes its private address, pair it with this computer."
        )
    near = sorted({seen.name or seen.address for seen in heard if seen.kind != "other"})
    others = f" (found: {', '.join(near[:5])})" if near else ""
    return LinkError(
        f"{opening}{others}. Switch it on and bring it near. A device that is still connected, to "
        "a phone or to this computer after a killed run, does not advertise: disconnect it in the "
        "Bluetooth settings. `qrstkit devices` lists what is in range."
    )


class Adapter:
    """The computer's radio, as the links of one event loop share it.

    A stack runs one scan and makes one connection at a time. Sharing the scan keeps a search for
    an absent device from delaying the others.
    """

    def __init__(self) -> None:
        #: Held while a connection is being made.
        self.connecting = asyncio.Lock()
        self._switching = asyncio.Lock()
        self._scanner: BleakScanner | None = None
        self._listeners: list[Callable[[BLEDevice, Advertiser], None]] = []

    @asynccontextmanager
    async def scanning(
        self, listener: Callable[[BLEDevice, Advertiser], None]
    ) -> AsyncIterator[None]:
        """Call `listener` for each advertisement that is heard within the block."""
        self._listeners.append(listener)
        try:
            async with self._switching:
                if self._scanner is None:
                    self._scanner = BleakScanner(self._on_advertisement)
                    try:
                        await self._scanner.start()
                    except Exception:
                        self._scanner = None
                        raise
            yield
        finally:
            self._listeners.remove(listener)
            async with self._switching:
                if self._scanner and not self._listeners:
                    scanner, self._scanner = self._scanner, None
                    with suppress(Exception):  # What was found stands.
                        await scanner.stop()

    def _on_advertisement(self, device: BLEDevice, advertised: AdvertisementData) -> None:
        for listener in self._listeners:
            listener(device, _advertiser(device, advertised))


_ADAPTERS: dict[asyncio.AbstractEventLoop, Adapter] = {}


def adapter() -> Adapter:
    """Return the Adapter of the running event loop."""
    for loop in [loop for loop in list(_ADAPTERS) if loop.is_closed()]:
        _ADAPTERS.pop(loop, None)
    return _ADAPTERS.setdefault(asyncio.get_running_loop(), Adapter())


def needs_pairing(error: BaseException) -> bool:
    """Return whether bleak's error says that the device demands an encrypted link."""
    if isinstance(error, BleakGATTProtocolError):
        return error.code in _UNPAIRED_CODES
    # BlueZ folds those three codes into one text, which bleak passes on.
    return isinstance(error, BleakDBusError) and (
        error.dbus_error_details == "Not paired" or ".Authentication" in error.dbus_error
    )


def explained(name: str) -> AbstractContextManager[None]:
    """Within the block, turn what bleak raises into a LinkError that names the way out."""
    return backend_errors(name, _lasting_cause)


def _lasting_cause(error: BaseException) -> str | None:
    dbus_error = error.dbus_error if isinstance(error, BleakDBusError) else ""
    if isinstance(error, BleakBluetoothNotAvailableError):
        return _UNAVAILABLE.get(error.reason, _NO_ADAPTER)
    if isinstance(error, PermissionError) or dbus_error.endswith(".AccessDenied"):
        return _DENIED
    if isinstance(error, FileNotFoundError | ConnectionRefusedError) or dbus_error.endswith(
        (".ServiceUnknown", ".NameHasNoOwner", ".NoSuchUnit")
    ):
        return _NO_SERVICE
    return PAIRING_REQUIRED if needs_pairing(error) else None


def _advertiser(device: BLEDevice, advertised: AdvertisementData) -> Advertiser:
    name = advertised.local_name or device.name or ""
    kind = "uart" if UART_SERVICE in advertised.service_uuids else "other"
    # An H10 does not advertise the service that carries its ECG.
    kind = "polar" if name.startswith("Polar H10") else kind
    kind = "movesense" if name.startswith("Movesense") and kind == "other" else kind
    return Advertiser(name, device.address, advertised.rssi, kind)
