"""Two Bluetooth stacks on a virtual link: peripherals on Bumble, and a Bumble back end for bleak.

The product's own BleakClient and BleakScanner run on it. As with a system's stack, the radio has a
thread of its own, so a command may come and go with its event loop.
"""

import asyncio
import threading
from contextlib import contextmanager, suppress
from unittest import mock

from bleak.assigned_numbers import gatt_char_props_to_strs
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError, BleakGATTProtocolError
from bleak.uuids import normalize_uuid_str
from bumble.att import ATT_Error
from bumble.controller import Controller
from bumble.core import UUID, AdvertisingData, BaseBumbleError
from bumble.device import Device, Peer
from bumble.hci import Address
from bumble.host import Host
from bumble.link import LocalLink
from bumble.pairing import PairingConfig, PairingDelegate
from bumble.transport.common import AsyncPipeSink

PATIENCE_S = 120


class _Link(LocalLink):
    def send_acl_data(self, sender, destination, transport, data):
        """From the connection's own address. Bumble would give the sender's latest random one."""
        connection, receiver = (
            sender.le_connections.get(destination),
            self.find_le_controller(destination),
        )
        if connection and receiver:
            asyncio.get_running_loop().call_soon(
                receiver.on_link_acl_data, connection.self_address, transport, data
            )


class Radio:
    def __init__(self):
        self.loop = asyncio.new_event_loop()
        self.link = _Link()
        #: The address that each device last advertised, by the one that the host knows it by.
        self.on_air = {}
        self.peripherals = []

    def run(self, job):
        return asyncio.run_coroutine_threadsafe(job, self.loop).result(PATIENCE_S)

    def add(self, peripheral):
        self.peripherals.append(peripheral)
        self.run(peripheral.switch_on(self))
        return peripheral

    def new_device(self, accepts_pairing=True):
        address = Address(f"F0:F1:F2:F3:F4:{len(self.link.controllers):02X}")
        controller = Controller(str(address), link=self.link)
        device = Device(address=address, host=Host(controller, AsyncPipeSink(controller)))
        device.pairing_config_factory = lambda _: PairingConfig(
            mitm=False,
            delegate=PairingDelegate() if accepts_pairing else _Refusal(),
            identity_address_type=PairingConfig.AddressType.RANDOM,
        )
        return device

    async def switch_on(self):
        self.central = self.new_device()
        await self.central.power_on()

    async def switch_off(self):
        for peripheral in self.peripherals:
            await peripheral.switch_off()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)


class _Refusal(PairingDelegate):
    async def accept(self):
        return False


@contextmanager
def radio_for_bleak():
    radio = Radio()
    thread = threading.Thread(target=radio.loop.run_forever, daemon=True)
    thread.start()
    client, scanner = (type(c.__name__, (c,), {"radio": radio}) for c in (_Client, _Scanner))
    try:
        radio.run(radio.switch_on())
        with (
            mock.patch("bleak.get_platform_client_backend_type", lambda: (client, "bumble")),
            mock.patch("bleak.get_platform_scanner_backend_type", lambda: (scanner, "bumble")),
            # These peripherals advertise every 20 ms.
            mock.patch("qrstkit.firmware_bridge.links.ble.NAMESAKE_SCAN_S", 0.3),
        ):
            yield radio
    finally:
        radio.run(radio.switch_off())
        radio.loop.call_soon_threadsafe(radio.loop.stop)
        thread.join()
        radio.loop.close()


class Peripheral:
    """It advertises whenever it is not connected. A subclass gives it services."""

    advertised = None

    def __init__(self, name, mtu=247, accepts_pairing=True):
        self.name, self.mtu, self.accepts_pairing = name, mtu, accepts_pairing
        self.connection = None
        self.connections = self.longest_notification = 0

    def services(self):
        return []

    async def switch_on(self, radio):
        self.device = radio.new_device(self.accepts_pairing)
        self.address = str(self.device.random_address)
        self.device.gatt_server.max_mtu = self.mtu
        self.device.add_services(self.services())
        self.device.on("connection", self._connected)
        await self.device.power_on()
        fields = [(AdvertisingData.COMPLETE_LOCAL_NAME, self.name.encode())]
        if self.advertised:
            kind = AdvertisingData.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS
            fields.append((kind, bytes(UUID(self.advertised))))
        await self.device.start_advertising(
            auto_restart=True,
            advertising_data=bytes(AdvertisingData(fields)),
            advertising_interval_min=20,
            advertising_interval_max=20,
        )

    async def switch_off(self):
        pass

    async def notify(self, characteristic, value):
        """As in any stack, what does not fit the MTU is cut off."""
        if connection := self.connection:
            self.longest_notification = max(self.longest_notification, len(value))
            await self.device.notify_subscriber(connection, characteristic, value)
            while self.connection is connection and connection.data_packet_queue.pending:
                await asyncio.sleep(0)

    async def hang_up(self):
        if self.connection:
            await self.connection.disconnect()

    def disconnected(self, _):
        self.connection = None

    def _connected(self, connection):
        self.connection = connection
        self.connections += 1
        connection.on("disconnection", self.disconnected)


class _OnRadio:
    radio: Radio

    async def _call(self, job):
        """On the radio's thread, with the errors that bleak documents."""

        async def translated():
            try:
                return await job
            except ATT_Error as error:
                raise BleakGATTProtocolError(error.error_code) from error
            except (BaseBumbleError, asyncio.CancelledError) as error:
                raise BleakError(f"{error!r}") from error

        return await asyncio.wrap_future(
            asyncio.run_coroutine_threadsafe(translated(), self.radio.loop)
        )

    @staticmethod
    def _from_radio(callback):
        loop = asyncio.get_running_loop()

        def forward(value):
            with suppress(RuntimeError):  # The command has ended.
                loop.call_soon_threadsafe(callback, value)

        return forward


class _Scanner(_OnRadio, BaseBleakScanner):
    def __init__(self, detection_callback, service_uuids, scanning_mode, **_):
        super().__init__(detection_callback, service_uuids)

    async def start(self):
        await self._call(self.radio.central.refresh_resolving_list())
        self._listener = self._from_radio(self._heard)
        self.radio.central.on("advertisement", self._listener)
        await self._call(self.radio.central.start_scanning(active=False))

    async def stop(self):
        self.radio.central.remove_listener("advertisement", self._listener)
        await self._call(self.radio.central.stop_scanning())

    def _heard(self, heard):
        name = heard.data.get(AdvertisingData.COMPLETE_LOCAL_NAME)
        uuids = heard.data.get(AdvertisingData.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS) or []
        data = AdvertisementData(name, {}, {}, list(map(_text, uuids)), None, heard.rssi, ())
        # As a system does, it gives a bonded device's identity in place of its private address.
        resolver = self.radio.central.address_resolver
        address = str(
            (heard.address.is_resolvable and resolver.resolve(heard.address)) or heard.address
        )
        self.radio.on_air[address] = heard.address
        device = self.create_or_update_device(address, address, name, None, data)
        self.call_detection_callbacks(device, data)


class _Client(_OnRadio, BaseBleakClient):
    _connection = None

    @property
    def is_connected(self):
        return self._connection is not None

    @property
    def mtu_size(self):
        return self._peer.gatt_client.mtu

    async def connect(self, pair, **_):
        await self._call(self._connect(self._from_radio(self._lost)))

    async def _connect(self, tell):
        def gone(reason):
            self._connection = None
            tell(reason)

        self._connection = await self.radio.central.connect(self.radio.on_air[self.address])
        self._connection.on("disconnection", gone)
        self._peer = Peer(self._connection)
        await self._peer.request_mtu(517)
        self.services = BleakGATTServiceCollection()
        for found in await self._peer.discover_services():
            service = BleakGATTService(found, found.handle, _text(found.uuid))
            self.services.add_service(service)
            for c in await found.discover_characteristics():
                properties = list(gatt_char_props_to_strs(c.properties))
                self.services.add_characteristic(
                    BleakGATTCharacteristic(
                        c, c.handle, _text(c.uuid), properties, lambda: self.mtu_size - 3, service
                    )
                )

    def _lost(self, _):
        self.services = None
        self._disconnected_callback()

    async def _connected_call(self, function, *arguments):
        async def job():
            if not self._connection:
                raise BleakError("Not connected")
            return await function(*arguments)

        return await self._call(job())

    async def disconnect(self):
        with suppress(BleakError):
            await self._connected_call(lambda: self._connection.disconnect())

    async def pair(self):
        await self._connected_call(lambda: self._connection.pair())

    async def write_gatt_char(self, characteristic, data, response):
        if len(data) > self.mtu_size - 3:
            raise BleakError(f"{len(data)} bytes do not fit the MTU")
        await self._connected_call(characteristic.obj.write_value, bytes(data), response)

    async def start_notify(self, characteristic, callback, **_):
        forward = self._from_radio(lambda value: callback(bytearray(value)))
        await self._connected_call(characteristic.obj.subscribe, forward)

    async def _unused(self, *_, **__):
        raise NotImplementedError

    unpair = stop_notify = read_gatt_char = read_gatt_descriptor = write_gatt_descriptor = _unused


def _text(uuid):
    return normalize_uuid_str(uuid.to_hex_str("-"))
