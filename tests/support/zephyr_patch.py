"""The Zephyr application as a Linux process, with a Bumble controller on loopback for its radio."""

import asyncio
import itertools
import os
import socket
import time
from contextlib import suppress
from pathlib import Path

import pytest
from bumble import hci
from bumble.controller import Controller
from bumble.core import BaseBumbleError
from bumble.transport.tcp_server import open_tcp_server_transport_with_socket

from .radio import PATIENCE_S

_serial_numbers = itertools.count(1)


class _Controller(Controller):
    """Bumble's controller sends no scan response, and its links never fade."""

    #: While this is a list, the peer is out of range, and the packets for it wait here.
    unsent = None
    advertising_interval_ms = None
    connections_made = 0

    def allocate_connection_handle(self):
        self.connections_made += 1
        return super().allocate_connection_handle()

    def on_hci_le_set_scan_response_data_command(self, command):
        # A scanner that asks for it gets the two as one.
        self.le_legacy_advertiser.advertising_data += command.scan_response_data
        return super().on_hci_le_set_scan_response_data_command(command)

    def on_hci_le_set_advertising_parameters_command(self, command):
        self.advertising_interval_ms = command.advertising_interval_min * 0.625
        return super().on_hci_le_set_advertising_parameters_command(command)

    def on_hci_le_remove_device_from_resolving_list_command(self, command):
        # Bumble lacks this command, which follows the loss of a bond. It resolves no address.
        done = hci.HCI_StatusReturnParameters(hci.HCI_ErrorCode.SUCCESS)
        self.send_hci_packet(
            hci.HCI_Command_Complete_Event(
                num_hci_command_packets=1, command_opcode=command.op_code, return_parameters=done
            )
        )

    def on_hci_acl_data_packet(self, packet):
        if self.unsent is None:
            super().on_hci_acl_data_packet(packet)
        else:
            self.unsent.append(packet)

    def on_link_acl_data(self, *arguments):
        if self.unsent is None:
            super().on_link_acl_data(*arguments)


class ZephyrPatch:
    """A device for `radio.add`. Its clock runs `speed` times as fast as the real one.

    Before each start, `boot` is given the flash file, as a bootloader is, and returns the program.
    """

    def __init__(self, program, flash_file, *options, speed=1, boot=None):
        self.program, self.arguments = program, [f"--flash={flash_file}", f"--rt-ratio={speed}"]
        self.options, self.flash_file, self.boot = options, flash_file, boot
        self.address = f"C0:00:00:00:00:{next(_serial_numbers):02X}/P"
        self.resets = 0

    @property
    def is_advertising(self):
        return self.controller.le_legacy_advertiser.enabled

    async def switch_on(self, radio):
        self.radio = radio
        if self.boot:
            self.program = await asyncio.to_thread(self.boot, self.flash_file)
        listener = socket.create_server(("127.0.0.1", 0))
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.hci = await open_tcp_server_transport_with_socket(listener)
        self.controller = _Controller("zephyr", self.hci.source, self.hci.sink, radio.link)
        # A chip has its address from the factory.
        self.controller.public_address = hci.Address(self.address)
        device = f"--bt-dev=127.0.0.1:{listener.getsockname()[1]}"
        self.process = await asyncio.create_subprocess_exec(
            self.program, *self.arguments, device, *self.options
        )
        self.is_on, self.watcher = True, asyncio.create_task(self._outlive())
        while not self.is_advertising:
            assert self.process.returncode is None, "the firmware ended"
            await asyncio.sleep(0.02)

    async def _outlive(self):
        """The process ends with status 1 at a reset, and with 0 when it powers off."""
        status = await self.process.wait()
        has_advertised = self.controller.advertising_interval_ms is not None
        self._leave_the_air()
        if status == 1 and has_advertised:
            self.resets += 1
            await self.switch_on(self.radio)

    async def switch_off(self):
        """A power cut."""
        self.watcher.cancel()
        if self.process.returncode is None:
            self.process.kill()
            await self.process.wait()
        self._leave_the_air()

    def _leave_the_air(self):
        if self.is_on:
            self.is_on = False
            self.time_out()
            self.controller.le_legacy_advertiser.stop()
            self.radio.link.remove_controller(self.controller)
            self.hci.server.close()

    async def restart(self, *options):
        await self.switch_off()
        self.options = options
        await self.switch_on(self.radio)

    async def fade(self, seconds):
        """Nothing gets through for so long, and then the supervision timeout ends the link."""
        self.controller.unsent = []
        await asyncio.sleep(seconds)
        self.controller.unsent = None
        self.time_out()

    def time_out(self):
        reason = hci.HCI_ErrorCode.CONNECTION_TIMEOUT_ERROR
        for connection in list(self.controller.le_connections.values()):
            peer = self.radio.link.find_le_controller(connection.peer_address)
            peer.on_le_disconnected(peer.le_connections[connection.self_address], reason)
            self.controller.on_le_disconnected(connection, reason)


def act_as_a_system(central):
    """Encrypt with the stored key when a device asks for it, as BlueZ, macOS and Windows do."""

    async def encrypt(connection):
        if await central.keystore.get(str(connection.peer_address)):
            with suppress(BaseBumbleError):
                await connection.encrypt()

    def connected(connection):
        connection.on("security_request", lambda _: encrypt(connection))

    central.on("connection", connected)


def from_environment(name, what):
    if not (path := os.environ.get(name)):
        pytest.skip(f"needs the Zephyr application: set {name} to {what}")
    return Path(path)


async def new_central(radio):
    central = radio.new_device()
    act_as_a_system(central)
    await central.power_on()
    return central


def wait_until(is_done):
    give_up_at = time.monotonic() + PATIENCE_S
    while not is_done():
        assert time.monotonic() < give_up_at
        time.sleep(0.02)
