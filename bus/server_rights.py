"""A member's DDS permissions, as the lists that a NATS server enforces.

DDS patterns may match part of a token, and its first matching rule wins. NATS has wildcards for whole tokens
only, and any denial wins. So the rules are not translated but asked: for each kind, about every place that
they name, and about one that they do not. Where a pattern such as d-* covers places that cannot be listed,
the server allows them all, and the receivers, which check every message, refuse the rest.
"""

from collections.abc import Iterable, Sequence

from schemas.places import EVERYONE, addressee
from security.cards import Member
from security.names import FLEET_KINDS, KINDS, fleet_of, topic_prefix
from security.permissions import Action
from security.policy import MQTT_PREFIX
from security.trust import Trust

MQTT_DELIVERY = "$MQTT.sub.>"
"""The server subscribes to this for a client that asks for QoS 1."""
_UNNAMED_PLACE = "%"


def nats_permissions(
    trust: Trust, member: Member, everyone: Sequence[str]
) -> dict[str, dict[str, list[str]]]:
    actions: tuple[Action, ...] = ("publish", "subscribe")
    return {action: _lists(trust, member, action, everyone) for action in actions}


def mqtt_subjects(topic_filters: Iterable[str], action: Action) -> list[str]:
    subjects = []
    for topic_filter in topic_filters:
        subject = topic_filter.replace("/", ".").replace("+", "*").replace("#", ">")
        # In MQTT, a/# also matches a.
        subjects += [subject, subject.removesuffix(".>")]
    if subjects and action == "subscribe":
        subjects.append(MQTT_DELIVERY)
    return list(dict.fromkeys(subjects))


def as_lists(allow: list[str], deny: list[str]) -> dict[str, list[str]]:
    """To NATS, an empty list of what is allowed means everything."""
    return {"allow": allow, **({"deny": deny} if deny else {})} if allow else {"deny": [">"]}


def _lists(trust: Trust, member: Member, action: Action, everyone: Sequence[str]) -> dict[str, list[str]]:
    patterns = [pattern for grant in trust.grants_of(member) for pattern in grant.patterns(action)]
    allow, deny = [], []
    for kind in sorted(KINDS):
        allowed, denied = _lists_of_kind(trust, member, action, kind, patterns, everyone)
        allow += allowed
        deny += denied
    filters = [
        pattern.removeprefix(MQTT_PREFIX)
        for pattern in patterns
        if pattern.startswith(MQTT_PREFIX) and trust.decide(member, action, pattern).allowed
    ]
    return as_lists(allow + mqtt_subjects(filters, action), deny)


def _lists_of_kind(
    trust: Trust, member: Member, action: Action, kind: str, patterns: Sequence[str], everyone: Sequence[str]
) -> tuple[list[str], list[str]]:
    prefix, sender = f"{topic_prefix(trust.site_name)}{kind}.", member.name if action == "publish" else "*"

    def subject(place: str) -> str:
        return f"{prefix}{place}.{sender}"

    def allows(place: str) -> bool:
        is_waived = not trust.governance.rule_for(subject(place)).enforced
        return is_waived or trust.decide(member, action, subject(place)).allowed

    named = {
        pattern.removeprefix(prefix).partition(".")[0] for pattern in patterns if pattern.startswith(prefix)
    }
    globs = {place for place in named if place != "*" and ("*" in place or "?" in place)}
    places = named - globs - {"*"} | {EVERYONE}
    if any(glob.startswith(addressee("")) for glob in globs):
        places.update(map(addressee, everyone))
    strangers = set()
    if kind in FLEET_KINDS and action == "publish":
        strangers = {addressee(name) for name in everyone if fleet_of(name) != fleet_of(member.name)}
    allowed = {place for place in places - strangers if allows(place)}
    unlisted = [glob.replace("*", _UNNAMED_PLACE) for glob in globs if not glob.startswith(addressee(""))]
    if any(map(allows, [_UNNAMED_PLACE, *unlisted])):
        return [subject("*")], [subject(place) for place in sorted((places | strangers) - allowed)]
    return [subject(place) for place in sorted(allowed)], []
