"""DDS governance: how each topic is protected, and whether its permissions are enforced."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from schemas.errors import InputError
from security import dds_xml
from security.dds_xml import DOMAIN, add, child, children, choice, text_of

Protection = Literal["NONE", "SIGN", "ENCRYPT"]
_PROTECTIONS: dict[str, Protection] = {"NONE": "NONE", "SIGN": "SIGN", "ENCRYPT": "ENCRYPT"}


class TopicRule(NamedTuple):
    pattern: str
    protection: Protection = "SIGN"
    enforced: bool = True
    """DDS's switches for read and write access control. With both off, the topic is in permissive mode."""


class Governance(NamedTuple):
    rules: tuple[TopicRule, ...]

    def rule_for(self, topic: str) -> TopicRule:
        return next((rule for rule in self.rules if fnmatchcase(topic, rule.pattern)), TopicRule("*"))


def parse_governance(text: bytes | str, source: str) -> Governance:
    section = dds_xml.read_document(text, source, "domain_access_rules")
    try:
        for domain_rule in children(section, "domain_rule"):
            if dds_xml.read_domains(domain_rule).include(DOMAIN):
                rules = children(child(domain_rule, "topic_access_rules"), "topic_rule")
                return Governance(tuple(_read_rule(rule) for rule in rules))
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    raise InputError(f"{source}: no rule covers domain {DOMAIN}")


def write_governance(rules: Iterable[TopicRule]) -> bytes:
    section = Element("domain_access_rules")
    domain_rule = add(section, "domain_rule")
    dds_xml.add_domains(domain_rule)
    add(domain_rule, "allow_unauthenticated_participants", "false")
    add(domain_rule, "enable_join_access_control", "true")
    for traffic in ("discovery", "liveliness", "rtps"):
        add(domain_rule, f"{traffic}_protection_kind", "SIGN")
    topic_rules = add(domain_rule, "topic_access_rules")
    for rule in rules:
        element = add(topic_rules, "topic_rule")
        add(element, "topic_expression", rule.pattern)
        add(element, "enable_discovery_protection", "true")
        add(element, "enable_liveliness_protection", "true")
        add(element, "enable_read_access_control", str(rule.enforced).lower())
        add(element, "enable_write_access_control", str(rule.enforced).lower())
        add(element, "metadata_protection_kind", "NONE" if rule.protection == "NONE" else "SIGN")
        add(element, "data_protection_kind", rule.protection)
    return dds_xml.write_document(section)


def _read_rule(rule: Element) -> TopicRule:
    switches = [
        choice(rule, f"enable_{access}_access_control", ("true", "1", "false", "0"))
        for access in ("read", "write")
    ]
    return TopicRule(
        text_of(child(rule, "topic_expression")),
        _PROTECTIONS[choice(rule, "data_protection_kind", _PROTECTIONS)],
        any(switch in ("true", "1") for switch in switches),
    )
