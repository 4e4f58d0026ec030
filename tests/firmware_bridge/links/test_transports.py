import asyncio
import os
import socket
import subprocess
import termios
import tty

import pytest

from qrstkit.device_sim.digitising import digitise
from qrstkit.ecg.reading import example_recording
from qrstkit.firmware_bridge.errors import LinkError
from qrstkit.firmware_bridge.links.profile import LinkProfile
from qrstkit.firmware_bridge.links.sources import open_transport
from qrstkit.firmware_bridge.session import connect
from qrstkit.firmware_bridge.validator import Validator


@pytest.fixture
def board_on_a_port(firmware):
    """The name of a pseudo-terminal, a descriptor of it, and the firmware behind it."""
    board_end, port = os.openpty()
    tty.setraw(port)
    process = subprocess.Popen([firmware, "--full-speed"], stdin=board_end, stdout=board_end)
    os.close(board_end)
    yield os.ttyname(port), port, process
    process.kill()
    process.wait()
    os.close(port)


def greet(source, timeout_s=2):
    async def main():
        async with connect(source, timeout_s=timeout_s) as session:
            return session.hello

    return asyncio.run(main())


def test_a_serial_port_carries_a_stream_and_an_injection(board_on_a_port, bundle):
    records = [("a", digitise(example_recording(), bundle.leads))]

    async def main(records):
        async with connect(board_on_a_port[0]) as session:
            return await Validator(session, bundle).run(records)

    assert [(v.passed, v.checked) for v in map(asyncio.run, (main(None), main(records)))] == [
        (True, 3),
        (True, 1),
    ]


def test_closing_a_port_does_not_drop_dtr(board_on_a_port):
    name, port, _ = board_on_a_port
    settings = termios.tcgetattr(port)
    settings[2] |= termios.HUPCL
    termios.tcsetattr(port, termios.TCSANOW, settings)
    assert greet(name, 10).board == "host"
    assert not termios.tcgetattr(port)[2] & termios.HUPCL


@pytest.mark.parametrize(("baud", "speed"), [(None, termios.B57600), (9600, termios.B9600)])
def test_a_port_gets_a_profiles_settings_unless_the_user_gives_a_speed(
    board_on_a_port, baud, speed
):
    name, port, _ = board_on_a_port

    async def main():
        profile = LinkProfile({"stopbits": 2}, baud=57600)
        async with await open_transport(name, baud, profile=profile):
            return termios.tcgetattr(port)

    settings = asyncio.run(main())
    assert (settings[5], bool(settings[2] & termios.CSTOPB)) == (speed, True)


def test_a_port_that_is_in_use_or_unplugged_says_so(board_on_a_port):
    name, _, process = board_on_a_port

    async def main():
        async with connect(name) as session:
            with pytest.raises(LinkError, match="in use"):
                await open_transport(name)
            process.kill()
            with pytest.raises(LinkError, match="link was closed"):
                async for _ in session.messages():
                    pass

    asyncio.run(main())


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("{folder}/ttyACM0", "no such port"),
        ("{folder}", "cannot be opened"),
        ("nonsense://x", "cannot be opened"),
        ("socket://127.0.0.1", "socket://HOST:PORT"),
        ("socket://127.0.0.1:port", "socket://HOST:PORT"),
        # It echoes the host's own frames.
        ("loop://", "no hello in 2 s, only other bytes"),
    ],
)
def test_a_source_that_is_no_device_gets_its_cause(source, cause, tmp_path):
    with pytest.raises(LinkError, match=cause):
        greet(source.format(folder=tmp_path))


def test_a_socket_that_refuses_or_stays_silent_says_so():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        source = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with pytest.raises(LinkError, match="cannot connect"):
            greet(source)
        server.listen()
        with pytest.raises(LinkError, match="nor any byte"):
            greet(source)


def test_endless_text_is_quoted_without_its_control_characters():
    async def chatter(_, writer):
        try:
            while True:
                writer.write(b"\x1b\x07MicroPython v1.22 ready\r\n" * 100)
                await writer.drain()
                await asyncio.sleep(0)
        except (OSError, asyncio.CancelledError):
            writer.close()

    async def main():
        async with await asyncio.start_server(chatter, "127.0.0.1", 0) as server:
            source = f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            async with connect(source, timeout_s=2):
                pass

    with pytest.raises(LinkError, match=r'only text \("MicroPython v1.22 ready"\)'):
        asyncio.run(main())
