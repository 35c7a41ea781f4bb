"""The policy that users write, and the DDS rules that it stands for."""

import re
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from schemas.documents import load_model
from schemas.errors import InputError
from schemas.model import Model
from schemas.places import EVERYONE, addressee
from schemas.spelling import quoted, suggestion
from security.governance import Protection, TopicRule
from security.names import KINDS, TRUST, topic_prefix
from security.permissions import Action, Criteria, Rule

DEFAULT_POLICY = Path(__file__).with_name("default_policy.yaml")
MQTT_PREFIX = "mqtt/"
"""In permissions, it marks a topic filter for the server's MQTT listener."""
GUEST_ROLE = "guest"
_POLICED_KINDS = sorted(KINDS - {TRUST})
"""Every member needs the kind trust, so no policy can take it away or weaken it."""


def _check_topic(topic: str) -> str:
    kind, dot, place = topic.strip().partition(".")
    kind = kind.lower()
    if kind != "*" and kind not in _POLICED_KINDS:
        hint = suggestion(kind, _POLICED_KINDS) or f"; the kinds are {', '.join(_POLICED_KINDS)}"
        raise ValueError(f"{quoted(kind)} is no kind of message{hint}")
    if dot and not re.fullmatch(r"[A-Za-z0-9_@%*?-]{1,100}", place.replace("{name}", "n", 1)):
        raise ValueError(f"{quoted(topic)} is not KIND or KIND.PLACE, such as cam or cmd.to-{{name}}")
    return f"{kind}{dot}{place}"


def _check_filter(topic_filter: str) -> str:
    if len(topic_filter) > 200 or not re.fullmatch(r"[\w-]+(/([\w-]+|\+))*(/#)?", topic_filter, re.ASCII):
        raise ValueError(f"{quoted(topic_filter)} is not an MQTT topic filter such as uagv/#")
    if topic_filter.partition("/")[0] == "giveway":
        raise ValueError("MQTT topics cannot begin with giveway, which is the fleet's own")
    return topic_filter


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


Topic = Annotated[str, AfterValidator(_check_topic)]
Topics = Annotated[tuple[Topic, ...], BeforeValidator(_listed), Field(max_length=100)]
RoleName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,40}$")]


class Role(Model):
    includes: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    publish: Topics = ()
    subscribe: Topics = ()
    deny_publish: Topics = ()
    deny_subscribe: Topics = ()
    mqtt: Annotated[tuple[Annotated[str, AfterValidator(_check_filter)], ...], BeforeValidator(_listed)] = ()
    """Topic filters that it may publish and subscribe to on the server's MQTT listener."""


class Policy(Model):
    giveway_policy: Literal[1] = 1
    """The version of this format."""
    mode: Literal["enforce", "permissive"] = "enforce"
    max_age_s: float = Field(default=30, ge=1, le=3600)
    protection: dict[Topic, Protection] = Field(default_factory=dict, max_length=100)
    roles: dict[RoleName, Role] = Field(default_factory=dict, max_length=100)
    """They add to the built-in roles, or replace those of the same name."""

    @field_validator("protection", mode="wrap")
    @classmethod
    def _check_protection(cls, given: Any, check: Callable[[Any], Any]) -> dict[str, Protection]:
        protection: dict[str, Protection] = check(given)
        if len(protection) < len(given):
            raise ValueError("a topic is given twice, in different spellings")
        if any("{name}" in topic for topic in protection):
            raise ValueError("protection is the same for every member, so {name} means nothing here")
        return protection

    @model_validator(mode="after")
    def _check_not_empty(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("the policy is empty")
        return self

    def topic_rules(self, site_name: str) -> list[TopicRule]:
        prefix, enforced = topic_prefix(site_name), self.mode == "enforce"
        chosen = [
            TopicRule(pattern, protection, enforced)
            for topic, protection in self.protection.items()
            for pattern in _patterns([topic], prefix, "", "*")
        ]
        return [TopicRule(f"{prefix}{TRUST}.*"), *chosen, TopicRule("*", "SIGN", enforced)]

    def rules(self, site_name: str, name: str, role_names: Iterable[str]) -> tuple[Rule, ...]:
        """`name` ends every subject that may be published, which binds a member to its own name."""
        prefix, roles = topic_prefix(site_name), self.expand(role_names)

        def criteria(action: Action, topics: Iterable[str], extra: Iterable[str] = ()) -> list[Criteria]:
            patterns = (*_patterns(topics, prefix, name, name if action == "publish" else "*"), *extra)
            return [Criteria(action, patterns)] if patterns else []

        mqtt = list(dict.fromkeys(MQTT_PREFIX + topic for role in roles for topic in role.mqtt))
        greetings = [f"{TRUST}.{EVERYONE}", f"{TRUST}.{addressee('{name}')}"]
        denied = [
            *criteria("publish", (topic for role in roles for topic in role.deny_publish)),
            *criteria("subscribe", (topic for role in roles for topic in role.deny_subscribe)),
        ]
        allowed = [
            *criteria("publish", [TRUST, *(topic for role in roles for topic in role.publish)], mqtt),
            *criteria(
                "subscribe", [*greetings, *(topic for role in roles for topic in role.subscribe)], mqtt
            ),
        ]
        return tuple(Rule(allows, tuple(some)) for allows, some in ((False, denied), (True, allowed)) if some)

    def expand(self, role_names: Iterable[str]) -> list[Role]:
        """These roles, and all that they include."""
        found: dict[str, Role] = {}
        wanted = list(role_names)
        for name in wanted:
            if name not in self.roles:
                hint = suggestion(name, self.roles) or f"; the roles are {', '.join(self.roles)}"
                raise InputError(f"the policy has no role {quoted(name)}{hint}")
            if name not in found:
                found[name] = self.roles[name]
                wanted.extend(found[name].includes)
        return list(found.values())


def load_policy(path: Path) -> Policy:
    policy = load_model(path, Policy)
    policy = policy.model_copy(update={"roles": _built_in_roles() | policy.roles})
    try:
        policy.expand(policy.roles)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return policy


@cache
def _built_in_roles() -> dict[str, Role]:
    return load_model(DEFAULT_POLICY, Policy).roles


def _patterns(topics: Iterable[str], prefix: str, name: str, sender: str) -> list[str]:
    patterns = []
    for topic in topics:
        kind, _, place = topic.replace("{name}", name).partition(".")
        for one in _POLICED_KINDS if kind == "*" else [kind]:
            patterns.append(f"{prefix}{one}.{place or '*'}.{sender}")
    return list(dict.fromkeys(patterns))
