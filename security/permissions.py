"""DDS permissions: who may publish and subscribe to what.

The first grant that names the subject applies, if it is within its validity. Its rules run in the order of
the document, the first match wins, and then its default. No grant means no. Patterns are case-sensitive
fnmatch, in which * also crosses dots and slashes.
"""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from schemas.errors import InputError
from schemas.spelling import quoted
from security import dds_xml
from security.audit import spell_time
from security.dds_xml import DOMAIN, Domains, add, child, children, text_of

Action = Literal["publish", "subscribe", "relay"]
ACTIONS: tuple[Action, ...] = ("publish", "subscribe", "relay")
MAX_PATTERN_LENGTH = 256
_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?")


class Criteria(NamedTuple):
    action: Action
    topics: tuple[str, ...]
    partitions: tuple[str, ...] | None = None
    tagged: bool = False


class Rule(NamedTuple):
    allows: bool
    criteria: tuple[Criteria, ...]
    domains: Domains = Domains()

    def match(self, action: Action, topic: str, domain: int, partition: str) -> str | None:
        """The pattern that matches. Nothing here has data tags, so a denial of certain tags never does."""
        for criteria in self.criteria if self.domains.include(domain) else ():
            # Without a list, DDS allows the default partition only, and denies them all.
            partitions = criteria.partitions or (("",) if self.allows else ("*",))
            if (
                criteria.action == action
                and (self.allows or not criteria.tagged)
                and any(fnmatchcase(partition, pattern) for pattern in partitions)
            ):
                for pattern in criteria.topics:
                    if fnmatchcase(topic, pattern):
                        return pattern
        return None


class Decision(NamedTuple):
    allowed: bool
    why: str


class Grant(NamedTuple):
    name: str
    subject_name: str
    not_before_s: float
    not_after_s: float
    rules: tuple[Rule, ...]
    allows_by_default: bool = False

    def decide(self, action: Action, topic: str, domain: int = DOMAIN, partition: str = "") -> Decision:
        """Whatever the time."""
        for number, rule in enumerate(self.rules, 1):
            if (pattern := rule.match(action, topic, domain, partition)) is not None:
                verb = "allows" if rule.allows else "denies"
                return Decision(rule.allows, f"rule {number} of the grant {self.name} {verb} {pattern}")
        default = "ALLOW" if self.allows_by_default else "DENY"
        why = f"no rule of the grant {self.name} matches, and its default is {default}"
        return Decision(self.allows_by_default, why)

    def patterns(self, action: Action) -> list[str]:
        every = (criteria for rule in self.rules for criteria in rule.criteria)
        return [topic for criteria in every if criteria.action == action for topic in criteria.topics]


class Permissions(NamedTuple):
    grants: tuple[Grant, ...]

    def grant_for(self, subject_name: str) -> Grant | None:
        wanted = _attributes(subject_name)
        return next((grant for grant in self.grants if _attributes(grant.subject_name) == wanted), None)

    def decide(
        self,
        subject_name: str,
        action: Action,
        topic: str,
        now_s: float,
        domain: int = DOMAIN,
        partition: str = "",
    ) -> Decision:
        grant = self.grant_for(subject_name)
        if grant is None:
            return Decision(False, f"no grant names {subject_name}")
        if not grant.not_before_s <= now_s <= grant.not_after_s:
            span = f"from {spell_time(grant.not_before_s)} to {spell_time(grant.not_after_s)}"
            return Decision(False, f"the grant {grant.name} is valid only {span}")
        return grant.decide(action, topic, domain, partition)


def parse_permissions(text: bytes | str, source: str) -> Permissions:
    section = dds_xml.read_document(text, source, "permissions")
    try:
        return Permissions(tuple(_read_grant(grant) for grant in children(section, "grant")))
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None


def write_permissions(grant: Grant, preamble: str = "") -> bytes:
    """For grants made from a policy, which has no use for domains, partitions or tags."""
    section = Element("permissions")
    element = add(section, "grant")
    element.set("name", grant.name)
    add(element, "subject_name", grant.subject_name)
    validity = add(element, "validity")
    for tag, time_s in (("not_before", grant.not_before_s), ("not_after", grant.not_after_s)):
        add(validity, tag, datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ"))
    for rule in grant.rules:
        written = add(element, "allow_rule" if rule.allows else "deny_rule")
        dds_xml.add_domains(written)
        for criteria in rule.criteria:
            topics = add(add(written, criteria.action), "topics")
            for topic in criteria.topics:
                add(topics, "topic", topic)
    add(element, "default", "ALLOW" if grant.allows_by_default else "DENY")
    return dds_xml.write_document(section, preamble)


def _attributes(distinguished_name: str) -> Sequence[tuple[str, str]]:
    """Tools write a name's attributes in either order, and with or without spaces."""
    pairs = (part.partition("=") for part in re.split(r"(?<!\\),", distinguished_name))
    return sorted((key.strip().upper(), value.strip()) for key, _, value in pairs)


def _read_grant(grant: Element) -> Grant:
    parts = children(grant, "subject_name", "validity", "allow_rule", "deny_rule", "default")
    validity = child(grant, "validity")
    return Grant(
        grant.get("name", ""),
        text_of(child(grant, "subject_name")),
        _read_time_s(child(validity, "not_before")),
        _read_time_s(child(validity, "not_after")),
        tuple(_read_rule(part) for part in parts if part.tag.endswith("_rule")),
        dds_xml.choice(grant, "default", ("ALLOW", "DENY")) == "ALLOW",
    )


def _read_time_s(element: Element) -> float:
    """A time with no zone is UTC, wherever this runs."""
    text = text_of(element)
    try:
        moment = datetime.fromisoformat(text if _DATE_TIME.fullmatch(text) else "")
    except ValueError:
        raise ValueError(f"<{element.tag}> is {quoted(text)}, not a time like 2030-05-01T00:00:00") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _read_rule(rule: Element) -> Rule:
    children(rule, "domains", *ACTIONS)
    criteria = tuple(_read_criteria(action, part) for action in ACTIONS for part in rule.findall(action))
    return Rule(rule.tag == "allow_rule", criteria, dds_xml.read_domains(rule))


def _read_criteria(action: Action, element: Element) -> Criteria:
    tags = {part.tag for part in children(element, "topics", "partitions", "data_tags")}
    partitions = _read_patterns(child(element, "partitions"), "partition") if "partitions" in tags else None
    return Criteria(
        action, _read_patterns(child(element, "topics"), "topic"), partitions, "data_tags" in tags
    )


def _read_patterns(parent: Element, tag: str) -> tuple[str, ...]:
    patterns = tuple(text_of(element) for element in children(parent, tag))
    if any(len(pattern) > MAX_PATTERN_LENGTH for pattern in patterns):
        raise ValueError(f"a <{tag}> is longer than {MAX_PATTERN_LENGTH} characters")
    return patterns
