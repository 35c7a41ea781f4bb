"""The number by which ETSI messages know an agent."""

import zlib


def station_id_of(name: str) -> int:
    """It only labels messages. Who sent one is proved by its envelope."""
    return zlib.crc32(name.encode())
