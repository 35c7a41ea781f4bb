"""How to reach a ROS 2 base."""

import os
import re
from xml.sax.saxutils import quoteattr

from pydantic import Field, field_validator

from schemas.model import Model

LOOPBACK = "127.0.0.1"
_MAX_PARTICIPANT_INDEX = 32
"""Without multicast, so many processes are looked for on each peer."""


class Ros2Options(Model):
    odometry: str | None = "/odom"
    """`null` for a fixed scanner, which is then sent no commands."""
    scan: str | None = "/scan"
    """`null` for a vehicle with no scanner."""
    emergency_stop: str | None = None
    """A std_msgs/Bool that is true while the base's emergency stop is active."""
    command: str = "/cmd_vel"
    stamped: bool | None = None
    """TwistStamped or Twist. By default, whichever the base subscribes to."""
    frame: str = Field(default="base_link", max_length=256)
    """Named in a TwistStamped."""
    domain: int = Field(
        default_factory=lambda: os.environ.get("ROS_DOMAIN_ID") or 0,
        validate_default=True,
        ge=0,
        le=232,
    )
    interface: str = Field(default=LOOPBACK, min_length=1, max_length=64)
    """The name or address of the network interface. Loopback keeps one vehicle's commands from another."""
    peers: tuple[str, ...] = Field(default=(), max_length=16)
    """The hosts of the base's nodes. With none, they are found by multicast, or on loopback directly."""
    stale_after_s: float = Field(default=0.5, ge=0.1, le=10)

    @field_validator("odometry", "scan", "emergency_stop", "command")
    @classmethod
    def _as_absolute_topic(cls, topic: str | None) -> str | None:
        if topic is not None and not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", topic, re.ASCII):
            raise ValueError("must be a ROS topic such as /robot_1/odom")
        return topic and "/" + topic.removeprefix("/")

    def cyclone_config(self) -> str:
        peers = self.peers or ((LOOPBACK,) if self.interface in (LOOPBACK, "lo") else ())
        key = "address" if re.fullmatch(r"[\d.]+|.*::.*", self.interface) else "name"
        multicast = "false" if peers else "default"
        return (
            "<CycloneDDS><Domain><General>"
            f"<Interfaces><NetworkInterface {key}={quoteattr(self.interface)} multicast='{multicast}'/>"
            f"</Interfaces><AllowMulticast>{multicast}</AllowMulticast>"
            "</General><Discovery><ParticipantIndex>auto</ParticipantIndex>"
            f"<MaxAutoParticipantIndex>{_MAX_PARTICIPANT_INDEX}</MaxAutoParticipantIndex>"
            f"<Peers>{''.join(f'<Peer Address={quoteattr(peer)}/>' for peer in peers)}</Peers>"
            "</Discovery></Domain></CycloneDDS>"
        )


def dds_topic(topic: str) -> str:
    return f"rt{topic}"
