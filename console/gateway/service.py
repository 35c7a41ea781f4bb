"""Joins the fleet's bus to a broker. Each vehicle has its own connection, since each needs its own will."""

import asyncio
import logging
import secrets
import time
from collections.abc import Collection
from typing import NamedTuple

from bus.mqtt import MqttLink, TlsSource
from bus.subjects import ANY
from console.gateway.layout import Layout
from console.gateway.settings import Settings
from console.gateway.stand_in import StandIn
from console.operator import Operator
from schemas.config.vda5050 import BrokerConfig
from schemas.errors import InputError
from schemas.messages.command import Reply
from schemas.messages.status import State, Status
from schemas.places import addressee
from schemas.site import Site
from schemas.wire import Message
from security.names import fleet_of

TICK_S = 0.05
MAX_VEHICLES = 250
"""paho waits with select(), which takes the first 1,024 descriptors, and uses three for a connection."""

log = logging.getLogger(__name__)


class _Offer(NamedTuple):
    stand_in: StandIn
    link: MqttLink


class Gateway:
    def __init__(
        self,
        operator: Operator,
        site: Site,
        settings: Settings,
        broker: BrokerConfig,
        tls: TlsSource | None = None,
        vehicles: Collection[str] = (),
    ) -> None:
        """With no `vehicles`, it offers every one of its own fleet that it hears."""
        if not all(operator.bus.may_publish("cmd", addressee(name)) for name in vehicles or ["any"]):
            raise InputError(f"{operator.name} may not command vehicles: it needs the role gateway")
        self._operator, self._settings, self._broker, self._tls = operator, settings, broker, tls
        MqttLink(broker, "", (), tls=tls)  # Its files are read now, and not when a vehicle turns up.
        self._wanted = vehicles
        self._layout = Layout(site, settings)
        self._run_id = secrets.token_hex(6)
        self._offers: dict[str, _Offer] = {}
        self._connects: dict[str, int] = {}
        self._complained: set[str] = set()
        operator.on_site = self._adopt_site

    async def run(self) -> None:
        """Until it is cancelled. Vehicles then drive on to the end of their bases, as the standard has it."""
        topics = [("status", ANY), ("reply", addressee(self._operator.name))]
        await self._operator.bus.start()
        try:
            with self._operator.listen(topics, self._note):
                while True:
                    for name, offer in self._offers.items():
                        self._serve(name, offer)
                    await asyncio.sleep(TICK_S)
        finally:
            for stand_in, link in self._offers.values():
                link.publish(stand_in.connection("OFFLINE", time.time()))
            await asyncio.gather(*(offer.link.close() for offer in self._offers.values()))
            await self._operator.bus.close()

    def _serve(self, name: str, offer: _Offer) -> None:
        stand_in, link = offer
        try:
            if self._connects.get(name, 0) != link.connects:
                self._connects[name] = link.connects
                stand_in.reconnected()
            for topic, payload, retained in link.take():
                if not retained:  # An order of any age must not start a vehicle.
                    stand_in.receive(topic, payload)
            publications, command = stand_in.tick(time.monotonic(), time.time())
        except ValueError as error:  # A report that the standard cannot express, such as a pose of NaN.
            self._complain(name, str(error))
            return
        for publication in publications:
            link.publish(publication)
        if command:
            self._operator.bus.publish(addressee(name), command)

    def _note(self, sender: str, message: Message) -> None:
        offer = self._offers.get(sender)
        if offer and isinstance(message, Reply):
            offer.stand_in.note_reply(message)
        elif offer and isinstance(message, Status):
            offer.stand_in.note_status(time.monotonic(), message)
        elif isinstance(message, Status) and message.state != State.ROADSIDE and self._is_wanted(sender):
            self._offer(sender, message)

    def _is_wanted(self, name: str) -> bool:
        return not fleet_of(name) and (not self._wanted or name in self._wanted)

    def _offer(self, name: str, status: Status) -> None:
        if len(self._offers) >= MAX_VEHICLES:
            self._complain(name, f"one gateway serves {MAX_VEHICLES} vehicles; divide them with --vehicle")
            return
        stand_in = StandIn(name, self._settings, self._layout, self._run_id, time.monotonic(), status)
        will = stand_in.connection("CONNECTIONBROKEN", time.time())
        link = MqttLink(self._broker, stand_in.channel.prefix, stand_in.topics, will, self._tls)
        self._offers[name] = _Offer(stand_in, link)
        link.start()
        log.info("offering %s as %s on %s", name, stand_in.channel.prefix, link.url)

    def _adopt_site(self, site: Site) -> None:
        self._layout = Layout(site, self._settings)
        for offer in self._offers.values():
            offer.stand_in.layout = self._layout

    def _complain(self, name: str, text: str) -> None:
        if name not in self._complained:
            self._complained.add(name)
            log.error("cannot offer %s: %s", name, text)
