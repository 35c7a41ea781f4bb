"""The topics of one vehicle, and how its version of the standard spells what travels on them."""

import json
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple, TypeVar

from pydantic import ValidationError
from pydantic_core import from_json

from schemas.spelling import quoted
from schemas.vda5050.base import NAMES_IN_3, Header, Part
from schemas.vda5050.orders import Order
from schemas.vda5050.refusals import Cause, RefusalError

Version = Literal["2.0.0", "2.1.0", "3.0.0"]
VERSIONS: tuple[Version, ...] = ("2.0.0", "2.1.0", "3.0.0")
MAX_MESSAGE_BYTES = 1_000_000

P = TypeVar("P", bound=Part)

_FROM_MASTER = ("order", "instantActions")
_RETAINED = ("connection", "factsheet")
_VALUES_IN_3 = {"CONNECTIONBROKEN": "CONNECTION_BROKEN", "DIFF": "DIFFERENTIAL"}
_GONE_IN_3 = ("startNodeId", "endNodeId")
_NEW_IN_3 = ("pauseAllowed", "cancelAllowed")


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    qos: int = 0


def full_version(text: object) -> Version:
    """Users also write 2.1 and v3."""
    parts = str(text).strip().lower().removeprefix("v").split(".")
    for version in VERSIONS:
        if version.split(".") == parts + ["0"] * (3 - len(parts)):
            return version
    raise ValueError(f"the versions of VDA 5050 are 2.0, 2.1 and 3.0, not {quoted(text)}")


def topic_level(text: str) -> str:
    if not 0 < len(text) <= 200 or not text.isprintable() or set(text) & set("/+#$"):
        raise ValueError(
            f"{quoted(text)} cannot be part of an MQTT topic: use 1 to 200 characters, without / + # $"
        )
    return text


def interface_name(text: str) -> str:
    """Cloud brokers need several levels. Empty means the standard's."""
    return text and "/".join(map(topic_level, text.split("/")))


class Channel:
    def __init__(self, version: Version, manufacturer: str, serial_number: str, interface: str = "") -> None:
        self.version = version
        self.major = int(version[0])
        self.manufacturer, self.serial_number = manufacturer, serial_number
        interface = interface or ("vda5050" if self.major == 3 else "uagv")
        self.prefix = f"{interface}/v{self.major}/{manufacturer}/{serial_number}"
        self._written: Counter[str] = Counter()

    def topic(self, name: str) -> str:
        return f"{self.prefix}/{name}"

    def write(self, name: str, body: Part | Mapping[str, Any], wall_s: float) -> Publication:
        """A mapping has the keys of version 2."""
        plain = (
            body.model_dump(mode="json", by_alias=True, exclude_none=True) if isinstance(body, Part) else body
        )
        stamp = datetime.fromtimestamp(wall_s, UTC).isoformat(timespec="milliseconds")
        message = {
            "headerId": self._written[name] % 2**32,
            "timestamp": stamp.replace("+00:00", "Z"),
            "version": self.version,
            "manufacturer": self.manufacturer,
            "serialNumber": self.serial_number,
            **(self._spell_3(name, plain) if self.major == 3 else self._spell_2(name, plain)),
        }
        self._written[name] += 1
        payload = json.dumps(message, separators=(",", ":"), allow_nan=False).encode()
        return Publication(self.topic(name), payload, name in _RETAINED, int(name == "connection"))

    def read(self, name: str, model: type[P], payload: bytes) -> P:
        """Raises RefusalError, with whatever names the message as its references."""
        if len(payload) > MAX_MESSAGE_BYTES:
            raise RefusalError(Cause.TOO_LARGE, f"a message may have {MAX_MESSAGE_BYTES} bytes at most")
        payload = payload.removeprefix(b"\xef\xbb\xbf")
        try:
            message = model.model_validate_json(payload)
            if name in _FROM_MASTER:
                self._check_header(Header.model_validate_json(payload))
            if isinstance(message, Order) and self.major == 2:
                _check_edges_of_2(message)
        except ValueError as error:
            raise RefusalError(Cause.MALFORMED, _describe(error), **_names_in(payload)) from None
        return message

    def _check_header(self, header: Header) -> None:
        if header.version.partition(".")[0] != str(self.major):
            raise ValueError(f"version: this vehicle speaks {self.version}, not {quoted(header.version)}")
        if (header.manufacturer, header.serial_number) != (self.manufacturer, self.serial_number):
            raise ValueError("manufacturer and serialNumber name another vehicle than the topic does")

    def _spell_2(self, name: str, plain: Mapping[str, Any]) -> dict[str, Any]:
        spelt: dict[str, Any] = _respell(plain, {}, {}, _NEW_IN_3)
        if name == "state":
            spelt["actionStates"] += spelt.pop("instantActionStates")
        if self.version == "2.0.0":
            # Implementations of 2.0 disagree on these names, and skip the one that they do not know.
            if name == "instantActions":
                actions = [action | {"actionName": action["actionType"]} for action in spelt["actions"]]
                spelt["actions"] = spelt["instantActions"] = actions
            for position in _positions(spelt):
                position["allowedDeviationXy"] = position["allowedDeviationXY"]
        return spelt

    def _spell_3(self, name: str, plain: Mapping[str, Any]) -> dict[str, Any]:
        spelt: dict[str, Any] = _respell(plain, NAMES_IN_3, _VALUES_IN_3, _GONE_IN_3)
        for position in _positions(spelt):
            radius_m = position["allowedDeviationXY"]
            position["allowedDeviationXY"] = {"a": radius_m, "b": radius_m, "theta": 0.0}
        for action in spelt["actions"] if name == "instantActions" else ():
            action["blockingType"] = "NONE"
        if name == "visualization":
            spelt["referenceStateHeaderId"] = max(0, self._written["state"] - 1) % 2**32
        return spelt


def _respell(value: Any, names: Mapping[str, str], values: Mapping[str, str], gone: tuple[str, ...]) -> Any:
    if isinstance(value, list):
        return [_respell(item, names, values, gone) for item in value]
    if not isinstance(value, Mapping):
        return value
    spelt = {}
    for key, item in value.items():
        if key in ("connectionState", "agvKinematic"):
            item = values.get(item, item)
        if key not in gone:
            # An action parameter's value is the user's own.
            spelt[names.get(key, key)] = item if key == "value" else _respell(item, names, values, gone)
    return spelt


def _positions(order: Mapping[str, Any]) -> list[dict[str, Any]]:
    positions = [node.get("nodePosition", {}) for node in order.get("nodes", ())]
    return [position for position in positions if "allowedDeviationXY" in position]


def _check_edges_of_2(order: Order) -> None:
    for number, edge in enumerate(order.edges):
        if edge.start_node_id is None or edge.end_node_id is None:
            raise ValueError(f"edges[{number}] needs startNodeId and endNodeId")


def _describe(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    first = error.errors(include_url=False)[0]
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in first["loc"])
    return f"{path}: {first['msg'].removeprefix('Value error, ')}".lstrip(".: ")


def _names_in(payload: bytes) -> dict[str, str]:
    try:
        message = from_json(payload, allow_partial=True)
    except ValueError:
        return {}
    keys = ("headerId", "orderId", "orderUpdateId") if isinstance(message, dict) else ()
    return {key: str(message[key]) for key in keys if isinstance(message.get(key), str | int)}
