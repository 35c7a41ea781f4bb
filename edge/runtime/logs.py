"""Logs on standard error: one JSON object a line, or plain text for a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime


class JsonFormatter(logging.Formatter):
    """Adds whatever a call gives as `extra={"fields": {...}}`."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "name": self._name,
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def start_logging(name: str, level: str = "info") -> None:
    handler = logging.StreamHandler()
    text = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%H:%M:%S")
    handler.setFormatter(text if sys.stderr.isatty() else JsonFormatter(name))
    # Whenever a TLS server vanishes, asyncio warns about how the NATS client has opened the stream.
    logging.getLogger("asyncio").addFilter(lambda record: "eof_received()" not in record.getMessage())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
