"""Why a subject is allowed or denied to someone."""

from pathlib import Path
from typing import NamedTuple

from schemas.documents import read_bytes
from schemas.errors import InputError
from schemas.places import addressee
from schemas.spelling import quoted, suggestion
from security.audit import RefusedError
from security.cards import Member
from security.dds_xml import MAX_DOCUMENT_BYTES
from security.keystore import Keystore
from security.names import FLEET_KINDS, KINDS, fleet_of, topic_prefix
from security.permissions import Action, parse_permissions
from security.policy import MQTT_PREFIX


class Explanation(NamedTuple):
    allowed: bool
    subject: str
    reasons: list[str]


def explain(keystore: Keystore, name: str, action: Action, topic: str, now_s: float) -> Explanation:
    """`topic` is a whole subject, or KIND or KIND.PLACE."""
    trust, member = keystore.trust(), _find(keystore, name)
    subject = _whole_subject(trust.site_name, topic, member.name if action == "publish" else "*")
    try:
        trust.require_standing(member.name, member.serial, member.key_hash)
        member.require_valid(now_s)
    except RefusedError as refusal:
        return Explanation(False, subject, [str(refusal)])
    decisions = [grant.decide(action, subject) for grant in trust.grants_of(member)]
    allowed, rule = all(decision.allowed for decision in decisions), trust.governance.rule_for(subject)
    reasons = [f"its roles are {', '.join(member.roles)}", *(decision.why for decision in decisions)]
    if action == "publish" and (bar := _bar_to_publishing(member.name, subject)):
        return Explanation(False, subject, [*reasons, bar])
    if not allowed and not rule.enforced:
        reasons.append("the mode is permissive, so this is only logged")
    return Explanation(allowed, subject, [*reasons, f"the topic's protection is {rule.protection}"])


def explain_file(path: Path, name: str, action: Action, topic: str, now_s: float, domain: int) -> Explanation:
    """For any DDS permissions file. `name` is a subject name, or just its common name."""
    permissions = parse_permissions(read_bytes(path, MAX_DOCUMENT_BYTES), str(path))
    decision = permissions.decide(name if "=" in name else f"CN={name}", action, topic, now_s, domain)
    return Explanation(decision.allowed, topic, [decision.why])


def _bar_to_publishing(name: str, subject: str) -> str:
    """What holds whatever the policy says."""
    if subject.startswith(MQTT_PREFIX):
        return ""
    *_, kind, place, sender = subject.split(".")
    if sender != name:
        return "a member can publish only under its own name"
    if kind in FLEET_KINDS and place.startswith(addressee("")) and fleet_of(place) != fleet_of(name):
        return f"{kind} messages never cross from one fleet to another"
    return ""


def _find(keystore: Keystore, name: str) -> Member:
    for guest in keystore.guests():
        if guest.fleet == fleet_of(name) and name.partition("@")[0] in guest.short_names():
            return guest.member(name.partition("@")[0])
    return keystore.member(name)


def _whole_subject(site_name: str, topic: str, sender: str) -> str:
    if topic.startswith(MQTT_PREFIX) or (topic.startswith("giveway.") and topic.count(".") == 5):
        return topic
    kind, _, place = topic.partition(".")
    if place.count(".") > 1 or kind == "giveway":
        raise InputError(f"{quoted(topic)} is not a subject like {topic_prefix(site_name)}KIND.PLACE.SENDER")
    if kind not in KINDS:
        hint = suggestion(kind, KINDS) or f"; the kinds are {', '.join(sorted(KINDS))}"
        raise InputError(f"{quoted(kind)} is no kind of message{hint}")
    return f"{topic_prefix(site_name)}{kind}.{place or '*'}" + ("" if "." in place else f".{sender}")
