"""The RFID driver, against a reader on a pseudo-terminal and on a socket."""

import contextlib
import os
import random
import socket
import time
import tty

import pytest

from edge.drivers.loading import load_driver
from edge.drivers.rfid import MAX_UNREAD
from edge.drivers.rfid_lines import LineSplitter, parse_read
from schemas.errors import InputError
from tests.support.waiting import until

UID = "E00401503A5BD691"
READ = f"SCAN:+UID={UID},+RSSI=7/6".encode()


class Reader:
    """The device's end of the line. It does its work whenever it is served."""

    def __init__(self):
        self.descriptor = None
        self.commands = []
        self.answers = {"AT+Scan=OFF": b"OK\r\n", "AT+Scan=AC,RSSI": b"OK\r\n"}
        self._unfinished = b""

    def serve(self):
        with contextlib.suppress(OSError):
            if self.descriptor is not None:
                *commands, self._unfinished = (self._unfinished + os.read(self.descriptor, 999)).split(b"\r")
                for command in map(bytes.decode, commands):
                    self.commands.append(command)
                    self.print(self.answers.get(command, b""))

    def print(self, data):
        os.write(self.descriptor, data)


class SerialReader(Reader):
    def __init__(self, folder):
        super().__init__()
        self._link = folder / "rfid"
        self.options = {"serial": str(self._link)}

    def plug_in(self):
        self.descriptor, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        os.set_blocking(self.descriptor, False)
        self._link.symlink_to(os.ttyname(self._far_end))

    def unplug(self):
        self._link.unlink()
        os.close(self.descriptor)
        os.close(self._far_end)
        self.descriptor = None


class TcpReader(Reader):
    def __init__(self, folder):
        super().__init__()
        self.connections = []
        self._server = self._bound(0)
        self.options = {"host": "127.0.0.1", "port": self._server.getsockname()[1]}

    def _bound(self, port):
        server = socket.socket()
        server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        server.bind(("127.0.0.1", port))
        server.setblocking(False)
        return server

    def plug_in(self):
        self._server.listen()

    def unplug(self):
        for each in (self._server, *self.connections):
            each.close()
        self.descriptor, self._server = None, self._bound(self.options["port"])

    def serve(self):
        with contextlib.suppress(OSError):
            self.connections.append(self._server.accept()[0])
            self.connections[-1].setblocking(False)
            self.descriptor = self.connections[-1].fileno()
        super().serve()


class Bench:
    def __init__(self, reader, **options):
        self.reader, self.reads, self.faults = reader, [], ("not read yet",)
        self.driver = load_driver("rfid", reader.options | options)

    async def __aenter__(self):
        await self.driver.start()
        return self

    async def __aexit__(self, *_):
        await self.driver.close()
        self.reader.unplug()

    async def until(self, condition):
        await until(condition, each_time=self._step)

    async def healthy(self):
        await self.until(lambda: not self.faults)

    def _step(self):
        self.reader.serve()
        readings = self.driver.read(time.monotonic())
        self.reads += readings.tag_reads
        self.faults = readings.faults


@pytest.fixture(params=[SerialReader, TcpReader])
def reader(request, tmp_path):
    return request.param(tmp_path)


@pytest.mark.realtime
async def test_reads_come_through_split_lines_and_garbage(reader):
    reader.plug_in()
    async with Bench(reader) as bench:
        await bench.healthy()
        assert reader.commands[:2] == ["AT+Scan=OFF", "AT+Scan=AC,RSSI"]
        reader.print(b"\xff\x00junk\n" + b"x" * 1000 + READ + b"\r" + READ[:17])
        await bench.until(lambda: bench.reads)
        reader.print(READ[17:-3] + b"2/1\nSCAN:+UID=E004\r\nSCAN:-UID=E00401503A5BDAE4\r\n")
        await bench.until(lambda: len(bench.reads) >= 3)
    assert [read[1:] for read in bench.reads] == [(UID, 7), (UID, 2), ("E00401503A5BDAE4", None)]
    assert bench.reads[1].stamp_s < bench.reads[2].stamp_s <= time.monotonic()


@pytest.mark.realtime
async def test_a_reader_that_is_absent_or_unplugged_is_a_fault_until_it_returns(reader):
    async with Bench(reader) as bench:
        await bench.until(lambda: "is out of reach" in str(bench.faults))
        reader.plug_in()
        await bench.healthy()
        reader.print(READ[:20])
        reader.unplug()
        await bench.until(lambda: "is out of reach" in str(bench.faults))
        reader.commands.clear()
        reader.plug_in()
        await bench.healthy()
        assert "AT+Scan=AC,RSSI" in reader.commands
        reader.print(READ[20:] + b"\rSCAN:-UID=E00401503A5BDAE4\r")
        await bench.until(lambda: bench.reads)
    assert [read.uid for read in bench.reads] == ["E00401503A5BDAE4"]


@pytest.mark.realtime
async def test_a_reader_with_no_tags_is_told_from_one_that_will_not_scan(reader):
    reader.plug_in()
    async with Bench(reader, stale_after_s=0.6) as bench:
        await bench.until(lambda: len(reader.commands) >= 8 and not bench.faults)
        reader.answers["AT+Scan=AC,RSSI"] = b"ERROR\r\n"
        await bench.until(lambda: "is out of reach: it does not answer" in str(bench.faults))
        reader.answers["AT+Scan=AC,RSSI"] = b"OK\r\n"
        await bench.healthy()


@pytest.mark.realtime
async def test_unread_reads_are_limited(tmp_path):
    reader = TcpReader(tmp_path)
    reader.plug_in()
    async with Bench(reader) as bench:
        await bench.healthy()
        reader.print((READ + b"\r") * 2 * MAX_UNREAD + b"SCAN:-UID=00000001\r")
        await until(lambda: any(read.rssi is None for read in list(bench.driver._unread)))
        assert len(bench.driver.read(time.monotonic()).tag_reads) == MAX_UNREAD


def test_lines_are_the_same_however_they_are_cut():
    rng = random.Random(1)
    stream = b"OK\r" + READ + b"\r\n" + READ + b"\nOK\n\r"
    for _ in range(50):
        cuts = sorted(rng.choices(range(len(stream)), k=6))
        splitter = LineSplitter()
        pieces = [stream[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
        assert [line for piece in pieces for line in splitter.feed(piece)] == [
            "OK",
            *[READ.decode()] * 2,
            "OK",
        ]


@pytest.mark.parametrize(
    "line",
    [
        "OK",
        "",
        f"SCAN:+UID={UID}",
        f"SCAN:+UID={UID},+RSSI=7",
        f"SCAN:+UID={UID},+RSSI=/6",
        f"SCAN:-UID={UID}x",
    ],
)
def test_a_damaged_line_is_no_read(line):
    assert parse_read(line) is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give either `serial`"),
        ({"serial": "rfid", "host": "127.0.0.1"}, "give either `serial`"),
        ({"host": "127.0.0.1:8883"}, "give the port as `port`"),
        ({"serail": "rfid"}, "did you mean 'serial'"),
    ],
)
def test_wrong_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        load_driver("rfid", options)
