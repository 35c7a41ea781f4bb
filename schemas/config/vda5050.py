"""Where an MQTT broker is, and which VDA 5050 vehicle on it an agent drives."""

from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from schemas.geometry import Pose
from schemas.model import Model
from schemas.vda5050.channel import Version, full_version, interface_name, topic_level

MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class BrokerConfig(Model):
    broker: str = "mqtt://127.0.0.1:1883"
    """mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS."""
    keystore: Path | None = None
    """An enclave, for mutual TLS with the fleet's own server."""
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    """The authority that signed the broker's certificate, if the system does not know it."""
    cert_file: Path | None = None
    key_file: Path | None = None

    @field_validator("broker")
    @classmethod
    def _as_url(cls, text: str) -> str:
        url = urlsplit(text.strip() if "://" in text else f"mqtt://{text.strip()}")
        scheme = {"tcp": "mqtt", "ssl": "mqtts", "tls": "mqtts"}.get(url.scheme, url.scheme)
        if url.username is not None:
            raise ValueError("give the user's name and a password file apart from the address")
        if scheme not in MQTT_PORTS or not url.hostname or url.port == 0:
            raise ValueError("must be mqtt://HOST:PORT or mqtts://HOST:PORT")
        return f"{scheme}://{url.netloc.rstrip(':')}" + ("" if url.port else f":{MQTT_PORTS[scheme]}")

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        if self.password_file and not self.username:
            raise ValueError("a password file needs a user's name")
        if self.key_file and not self.cert_file:
            raise ValueError("a key file needs a certificate file")
        if self.keystore and (self.ca_file or self.cert_file):
            raise ValueError("give either a keystore or certificate files")
        return self


class LoadAction(Model):
    type: str | None = None
    """Its actionType, if not pick or drop."""
    parameters: dict[str, str | bool | int | float] = Field(default_factory=dict, max_length=32)
    """stationName is added, unless it is given."""


class Vda5050Config(BrokerConfig):
    manufacturer: str
    serial_number: str
    version: Version = "2.0.0"
    interface: str = ""
    """The first level of its topics, if not the standard's: uagv, or vda5050 in version 3."""
    map_id: str | None = None
    """The vehicle's name for this floor. By default, the first that it reports."""
    map_origin: Pose = Pose(0.0, 0.0, 0.0)
    """Where the origin of the vehicle's map lies on the site."""
    deviation_m: float = Field(default=0.02, gt=0, le=2)
    """How far from its path the vehicle may be. Its claims grow by this."""
    silence_s: float = Field(default=5.0, ge=1, le=120)
    """A vehicle not heard for this long counts as cut off."""
    pick: LoadAction | None = None
    """The action with which it takes a job's load. Without one, it only stands there for a while."""
    drop: LoadAction | None = None

    _full_version = field_validator("version", mode="before")(full_version)
    _topic_levels = field_validator("manufacturer", "serial_number")(topic_level)
    _interface = field_validator("interface")(interface_name)
