"""Whole messages, both ways. Each function raises `MalformedError` for what the other side cannot hold."""

from typing import NamedTuple

from console.etsi import cam, denm, units, uper
from schemas.messages.cam import Cam
from schemas.messages.denm import Denm
from schemas.site import Origin


class Decoded(NamedTuple):
    message: Cam | Denm
    origin: Origin | None
    """Of the message's coordinates."""
    position: Origin | None
    """The place on the Earth that the sender gave."""


def to_uper(message: Cam | Denm, origin: Origin) -> bytes:
    if isinstance(message, Cam):
        return uper.pack("cam", message.station_id, cam.to_etsi(message, origin))
    return uper.pack("denm", message.station_id, denm.to_etsi(message, origin))


def from_uper(data: bytes, origin: Origin | None = None, received_s: float | None = None) -> Decoded:
    """With no origin, the message's own position is taken for it. A CAM's time needs `received_s`."""
    kind, value = uper.unpack(data)
    form = cam if kind == "cam" else denm
    position = units.on_earth(form.position_of(value[kind]))
    origin = origin or position
    message = form.from_etsi(value["header"]["stationID"], value[kind], origin, received_s)
    return Decoded(message, origin, position)
