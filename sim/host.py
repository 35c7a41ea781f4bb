"""The computer that runs one simulated agent: its disk, its clocks, and its link to the bus."""

from edge.agent import Agent, MakeClaims
from edge.drivers.interface import DriveCommand, Readings
from edge.traffic.atlas import Atlas
from schemas.config.core import CoreConfig
from schemas.messages.cam import Cam
from schemas.wire import Message
from sim.network import Network

EPOCH_S = 1_800_000_000.0


class Host:
    def __init__(self, config: CoreConfig, disk: dict[str, Message], network: Network) -> None:
        self.name, self.config, self.disk = config.name, config, disk
        self.agent: Agent | None = None
        self.clock_offset_s = self.wall_offset_s = 0.0
        self._network = network
        self._topics = frozenset[tuple[str, str]]()

    def start(self, atlas: Atlas, nonce: int, reporting: bool, make_claims: MakeClaims) -> None:
        self.agent = Agent(self.config, atlas.site, dict(self.disk), nonce, reporting, atlas, make_claims)

    def crash(self) -> None:
        self.agent, self._topics = None, frozenset()
        self._network.subscribe(self, self._topics)

    def tick(self, now_s: float, readings: Readings) -> DriveCommand:
        agent = self.agent
        assert agent
        if self.clock_offset_s:
            readings = readings.shifted(self.clock_offset_s)
        command = agent.tick(now_s + self.clock_offset_s, EPOCH_S + now_s + self.wall_offset_s, readings)
        if agent.topics is not self._topics:
            self._topics = agent.topics
            self._network.subscribe(self, agent.topics)
        if agent.has_output:
            self._flush(agent)
        return command

    def deliver(self, now_s: float, sender: str, message: Message) -> None:
        if agent := self.agent:
            agent.receive(now_s + self.clock_offset_s, sender, message)
            if type(message) is not Cam and agent.has_output:
                self._flush(agent)

    def _flush(self, agent: Agent) -> None:
        outbox = agent.take_outbox()
        for key, message in outbox.stores.items():
            if message is None:
                self.disk.pop(key, None)
            else:
                self.disk[key] = message
        self._network.publish(self.name, outbox.posts)
