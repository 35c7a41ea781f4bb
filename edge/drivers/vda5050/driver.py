"""Connects the master's logic to a broker."""

import secrets
import time
from typing import Any

from bus.mqtt import MqttLink
from edge.drivers.interface import DriveCommand, Readings
from edge.drivers.vda5050.master import Master
from schemas.config.vda5050 import Vda5050Config
from schemas.validation import validate
from security.identity import Identity


class Vda5050Driver:
    def __init__(self, options: dict[str, Any]) -> None:
        config = validate(Vda5050Config, options, "vda5050")
        self._master = Master(config, secrets.token_hex(6))
        tls = Identity(config.keystore).tls_context if config.keystore else None
        self._link = MqttLink(
            config, f"master of {self._master.channel.prefix}", self._master.topics, tls=tls
        )

    async def start(self) -> None:
        self._link.start()

    def read(self, now_s: float) -> Readings:
        for topic, payload, retained in self._link.take():
            self._master.receive(now_s, topic, payload, retained)
        problem = self._link.problem and f"no link to the MQTT broker {self._link.url}: {self._link.problem}"
        return self._master.read(now_s, problem)

    def drive(self, command: DriveCommand) -> None:
        for publication in self._master.drive(command, time.time()):
            self._link.publish(publication)

    async def close(self) -> None:
        for publication in self._master.last_words(time.time()):
            self._link.publish(publication)
        await self._link.close()
