"""Gives a new fleet its first witnesses, once.

Theory of operation. A first seat comes with a first disk, and a witness that got its first disk a second time
would have forgotten what it had promised. So no host is given one. The signed site names a single first
witness, the founder, whose disk is made here and stays here. It runs for a few seconds and shuts down, which
hands its seats to the fleet's agents by the ordinary change of panel. That names each agent's present disk,
so a host that is installed afresh is a stranger to the panel, as it must be.

The founder's own disk is made only when every agent is heard and none has a seat, in case this folder is an
old copy.
"""

import asyncio
import shutil
from collections.abc import Callable, Collection
from contextlib import closing
from pathlib import Path

from bus.process import LOOPBACK, free_ports
from console.deployment.fleet_file import FOUNDER, OPERATOR
from console.deployment.host_folders import write_agent_config
from console.deployment.layout import Layout
from console.deployment.sensor_checks import ask_agent
from console.fleet.processes import python_process
from console.operator import Operator
from edge.runtime.store import Store
from edge.traffic.quorum.founding import founding_store
from edge.traffic.quorum.records import majority_of
from schemas.config.agent import AgentConfig
from schemas.errors import InputError
from schemas.messages.status import Status
from schemas.places import EVERYONE
from schemas.site import Site
from schemas.spelling import quoted
from schemas.wire import Message
from security.identity import Identity
from security.keystore import Keystore

RECRUITING_S = 5.0
HANDOVER_S = 30.0


class Roll:
    """What each agent last said of itself."""

    def __init__(self, site: Site) -> None:
        self._districts = {district.name for district in site.districts}
        self.statuses: dict[str, Status] = {}

    def hear(self, sender: str, message: Message) -> None:
        if isinstance(message, Status):
            self.statuses[sender] = message

    @property
    def has_begun(self) -> bool:
        return any(status.seats or status.boot for status in self.statuses.values())

    @property
    def has_recruits(self) -> bool:
        others = (status for name, status in self.statuses.items() if name != FOUNDER)
        return self._districts <= {seat.district for status in others for seat in status.seats}

    @property
    def stands_alone(self) -> bool:
        """In every district, a majority is seated on a panel without the founder."""
        seats = [seat for status in self.statuses.values() for seat in status.seats]
        panels = [seat[:3] for seat in seats if FOUNDER not in seat.panel]
        seated = {panel[0] for panel in panels if panels.count(panel) >= majority_of(len(panel[2]))}
        return self._districts <= seated


async def found(layout: Layout, without: Collection[str], timeout_s: float) -> bool:
    """False if the fleet was founded before."""
    summary = layout.read_summary()
    if strangers := sorted(set(without) - set(summary.agents)):
        raise InputError(f"--without: {layout.summary} lists no agent {quoted(strangers[0])}")
    if not (expected := set(summary.agents) - set(without)):
        raise InputError("--without: at least one agent must take the seats")
    if layout.founded.exists():
        return False
    identity = Identity(Keystore(layout.keystore).enclave(OPERATOR))
    site, operator = identity.load_site(), Operator(identity, summary.nats)
    roll = Roll(site)
    await operator.bus.start()
    try:
        with operator.listen([("status", EVERYONE)], roll.hear):
            if not await _until(lambda: expected <= roll.statuses.keys(), timeout_s):
                raise InputError(_why_unheard(operator, sorted(expected - roll.statuses.keys())))
            is_new = not roll.stands_alone
            if is_new and not layout.first_disk.exists():
                if roll.has_begun:
                    raise InputError(f"{layout.folder}: the fleet has run before, and this is an old copy")
                _write_first_disk(layout, site)
            if is_new:
                await _run_founder(layout, summary.nats, roll)
    finally:
        await operator.bus.close()
    layout.founder.mkdir(exist_ok=True)
    layout.founded.touch()
    return is_new


def _why_unheard(operator: Operator, silent: list[str]) -> str:
    if not operator.bus.link.connected:
        return f"no NATS server answers: {operator.bus.link.last_error}"
    return (
        f"not heard: {', '.join(silent[:20])}; start every agent, or name those that are off with --without"
    )


def _write_first_disk(layout: Layout, site: Site) -> None:
    draft = layout.first_disk.with_suffix(".new")
    shutil.rmtree(draft, ignore_errors=True)
    with closing(Store(draft, FOUNDER)) as store:
        store.commit(founding_store(FOUNDER, site))
    draft.rename(layout.first_disk)


async def _run_founder(layout: Layout, urls: tuple[str, ...], roll: Roll) -> None:
    enclave = Path("../keystore/enclaves") / FOUNDER
    listener = f"{LOOPBACK}:{free_ports(1)[0]}"
    config = AgentConfig(
        name=FOUNDER, vehicle=None, keystore=enclave, state=Path("state"), nats=urls, metrics=listener
    )
    write_agent_config(config, layout.founder / "agent.yaml")
    founder = python_process(FOUNDER, layout.founder, "console", "agent", layout.founder / "agent.yaml")
    founder.start()
    try:
        await _until(lambda: ask_agent(listener).level == "ok" or not founder.running, HANDOVER_S)
        # A fleet of one is not recruited while the founder stays, and takes the seats when it leaves.
        await _until(lambda: roll.has_recruits or not founder.running, RECRUITING_S)
        founder.terminate()
        await _until(lambda: not founder.running, HANDOVER_S)
        if not await _until(lambda: roll.stands_alone, RECRUITING_S):
            raise InputError(f"{founder.log}: the fleet did not take every seat; it is safe to try again")
    finally:
        founder.kill()


async def _until(condition: Callable[[], bool], timeout_s: float) -> bool:
    clock = asyncio.get_running_loop().time
    deadline_s = clock() + timeout_s
    while not condition() and clock() < deadline_s:
        await asyncio.sleep(0.05)
    return condition()
