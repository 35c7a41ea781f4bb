"""The core's journal as an MCAP file. Log times are the wall clock's, and publish times the core's own."""

import contextlib
import logging
import os
import struct
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorSet
from mcap import records
from mcap.exceptions import EndOfFile, InvalidMagic
from mcap.stream_reader import StreamReader
from mcap.writer import IndexType, Writer

from edge.runtime.core import Entry
from schemas import codec, wire
from schemas.config.agent import RecordingConfig
from schemas.errors import InputError

FLUSH_INTERVAL_NS = 10**9
MAX_CHANNELS = 2**16 - 1
MAX_RECORD_BYTES = 256 * 2**20

log = logging.getLogger(__name__)


class Recorder:
    """A recording that fails or is full ends by itself, and never disturbs the agent."""

    def __init__(self, config: RecordingConfig) -> None:
        config.folder.mkdir(parents=True, exist_ok=True)
        self.path = config.folder / f"{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}.mcap"
        # Private, since it holds in clear what may have travelled encrypted.
        self._file = os.fdopen(os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb")
        # Indexes stay in memory until the end, and those of each message would grow with every channel.
        self._writer = Writer(self._file, index_types=IndexType.CHUNK)
        self._writer.start(library="giveway")
        self._max_bytes = config.max_mb * 1e6
        self._wall_offset_ns = time.time_ns() - time.monotonic_ns()
        self._flushed_ns = 0
        self._channels: dict[str, int] = {}
        self._schemas: dict[str, int] = {}

    def write(self, entry: Entry) -> None:
        if self._file.closed:
            return
        try:
            channel = self._channels.get(entry.topic) or self._open_channel(entry.topic)
            self._writer.add_message(channel, entry.now_ns + self._wall_offset_ns, entry.data, entry.now_ns)
            if entry.now_ns - self._flushed_ns >= FLUSH_INTERVAL_NS:
                self._flushed_ns = entry.now_ns
                self._writer.flush()  # type: ignore[no-untyped-call]
                if self._file.tell() >= self._max_bytes:
                    raise OSError("it has reached recording.max_mb")
        except OSError as error:
            log.warning("the recording %s ends here: %s", self.path, error)
            self.close()

    def close(self) -> None:
        if not self._file.closed:
            with contextlib.suppress(OSError), self._file:
                self._writer.finish()  # type: ignore[no-untyped-call]

    def _open_channel(self, topic: str) -> int:
        if len(self._channels) == MAX_CHANNELS:
            raise OSError("it has as many topics as MCAP allows")
        _, _, *kind_and_party = topic.split("/", 3)
        schema = self._schema(wire.PAYLOAD_TYPES[kind_and_party[0]]) if kind_and_party else 0
        self._channels[topic] = self._writer.register_channel(topic, "protobuf" if schema else "json", schema)
        return self._channels[topic]

    def _schema(self, type_name: str) -> int:
        if type_name not in self._schemas:
            descriptor, files = codec.descriptor_of(type_name), FileDescriptorSet()
            _add_with_imports(descriptor.file, files)
            self._schemas[type_name] = self._writer.register_schema(
                descriptor.full_name, "protobuf", files.SerializeToString()
            )
        return self._schemas[type_name]


def _add_with_imports(file: Any, files: FileDescriptorSet) -> None:
    if all(known.name != file.name for known in files.file):
        for imported in file.dependencies:
            _add_with_imports(imported, files)
        file.CopyToProto(files.file.add())


def read_recording(path: Path) -> Iterator[Entry]:
    """A file cut short by a crash or a power loss gives all that is whole."""
    topics = {}
    with path.open("rb") as file:
        try:
            for record in StreamReader(file, validate_crcs=True, record_size_limit=MAX_RECORD_BYTES).records:
                if isinstance(record, records.Channel):
                    topics[record.id] = record.topic
                elif isinstance(record, records.Message):
                    yield Entry(record.publish_time, topics[record.channel_id], record.data)
        except InvalidMagic:
            if not topics:
                raise InputError(f"{path}: not an MCAP file") from None
        except (EndOfFile, struct.error):
            return
        except Exception as error:  # Each decompressor has errors of its own.
            if file.read(1):
                raise InputError(f"{path}: damaged before byte {file.tell():,}: {error}") from None
