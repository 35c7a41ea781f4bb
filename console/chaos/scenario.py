"""The scenario file."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from schemas.documents import load_model
from schemas.errors import InputError
from schemas.geometry import Point
from schemas.model import Model
from schemas.spelling import suggestion

SHIPPED = Path(__file__).with_name("scenarios")
MAX_DURATION_S = 7 * 24 * 3600

AGENT_ACTIONS = ("partition", "deafen", "lose_disk", "revoke", "remove", "pause", "resume")
PROCESS_ACTIONS = ("kill", "stop", "freeze", "start", "restart")


class Step(Model):
    """Whatever a step names happens together, in the order of these fields."""

    at_s: float = Field(ge=0, le=MAX_DURATION_S)
    """Counted from when the whole fleet is at work."""
    heal: bool = False
    """End every fault of the network, and start whatever is down or frozen."""
    loss: float | None = Field(default=None, ge=0, le=1)
    delay_s: float | None = Field(default=None, ge=0, le=60)
    duplication: float | None = Field(default=None, ge=0, le=1)
    partition: tuple[str, ...] = ()
    """These agents hear only each other, and the rest do not hear them."""
    deafen: tuple[str, ...] = ()
    """These agents hear nobody, and are still heard."""
    kill: tuple[str, ...] = ()
    stop: tuple[str, ...] = ()
    """SIGTERM, so that an agent hands over its seats."""
    freeze: tuple[str, ...] = ()
    lose_disk: tuple[str, ...] = ()
    """Kill the agent, erase its state, and start it."""
    restart: tuple[str, ...] = ()
    start: tuple[str, ...] = ()
    """Start what was killed or stopped, and thaw what was frozen."""
    revoke: tuple[str, ...] = ()
    remove: tuple[str, ...] = ()
    """Kill the agent, lift its vehicle off the floor, and sign as an operator that it is gone."""
    pause: tuple[str, ...] = ()
    """An operator's signed command, which must be answered."""
    resume: tuple[str, ...] = ()
    clear: bool = False
    """Take every obstacle and person away, and bring no more."""
    obstacle: Point | None = None
    person: Point | None = None

    @field_validator(*AGENT_ACTIONS, *PROCESS_ACTIONS, mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.actions():
            raise ValueError("a step needs an action, such as kill or loss")
        return self

    def actions(self) -> dict[str, Any]:
        return self.model_dump(exclude={"at_s"}, exclude_defaults=True)


class Scenario(Model):
    giveway_chaos: Literal[1] = 1
    """The version of this format."""
    description: str = ""
    site: str = "warehouse"
    """A built-in name, a file relative to this one, or one that is shipped: hall.map, room.map, yard.yaml."""
    level: str | None = None
    vehicles: int = Field(default=4, ge=1)
    sensors: Literal["ideal", "full"] = "ideal"
    """With ideal sensors there is no LiDAR, so only the protocol keeps vehicles apart."""
    seed: int = 0
    vda5050: int = Field(default=0, ge=0)
    """This many of the vehicles, the last, steer themselves and speak VDA 5050."""
    obstacles: int = Field(default=0, ge=0, le=100)
    people: int = Field(default=0, ge=0, le=100)
    jobs: int = Field(default=2, ge=0, le=500)
    """Transports kept on order until the last step. Vehicles without one drive to random stations."""
    encrypt_commands: bool = False
    observer: bool = False
    steps: tuple[Step, ...] = Field(min_length=1, max_length=10_000)
    recovery_s: float = Field(default=180, gt=0, le=MAX_DURATION_S)
    """After the last step, every vehicle that can work must finish a job within this time."""
    replace_within_s: float | None = Field(default=None, gt=0)
    """If given, each witness that is killed or frozen must be replaced this quickly."""
    max_growth_mb: float = Field(default=20, gt=0)
    """Of any agent's or the observer's memory, over the second half of its life."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.vda5050 > self.vehicles:
            raise ValueError("vda5050 counts some of the vehicles, so it cannot be more than they are")
        things = self.obstacles or self.people or any(step.obstacle or step.person for step in self.steps)
        if things and self.sensors != "full":
            raise ValueError("obstacles and people need `sensors: full`, since ideal sensors have no LiDAR")
        return self


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.yaml"))}


def find_scenario(name_or_path: str) -> Path:
    shipped, path = shipped_scenarios(), Path(name_or_path)
    if not path.is_file() and name_or_path in shipped:
        return shipped[name_or_path]
    if not path.exists():
        raise InputError(f"{path}: no such file or shipped scenario{suggestion(name_or_path, shipped)}")
    return path


def load_scenario(name_or_path: str) -> Scenario:
    path = find_scenario(name_or_path)
    scenario = load_model(path, Scenario)
    places = (path.parent / scenario.site, SHIPPED / "sites" / scenario.site)
    site = next((str(place) for place in places if place.is_file()), scenario.site)
    steps = tuple(sorted(scenario.steps, key=lambda step: step.at_s))
    return scenario.model_copy(update={"steps": steps, "site": site})


def check_names(scenario: Scenario, agents: list[str], servers: list[str], source: str) -> None:
    gone: set[str] = set()
    for step in scenario.steps:
        for action in (*AGENT_ACTIONS, *PROCESS_ACTIONS):
            known = agents if action in AGENT_ACTIONS else agents + servers
            for name in getattr(step, action):
                if name in gone and action in ("start", "restart", "lose_disk"):
                    raise InputError(f"{source}: at {step.at_s:g} s: {name} is revoked or removed by then")
                if name not in known:
                    choice = f"{agents[0]} to {agents[-1]}"
                    choice += "" if action in AGENT_ACTIONS else f", or {servers[0]} to {servers[-1]}"
                    raise InputError(
                        f"{source}: at {step.at_s:g} s: cannot {action} {name!r}; choose {choice}"
                    )
        gone.update(step.revoke, step.remove)
