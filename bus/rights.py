"""The rules that hold whatever a policy says, and those that look inside a message."""

from bus.subjects import Subject, subscription_for
from schemas.messages.command import Command, RemoveVehicle
from schemas.messages.mcm import BootQuery, Coop
from schemas.places import EVERYONE
from schemas.wire import Message
from security.audit import Reason, RefusedError
from security.cards import Member
from security.governance import TopicRule
from security.names import FLEET_KINDS, REMOVE, TRUST, fleet_of
from security.trust import OWNER, Trust

ORDER_KINDS = frozenset({"cmd", REMOVE, "jobreq"})
"""Those that are not safe to receive twice."""
CLAIMANT_MESSAGES = (Coop, BootQuery)
"""Every other MCM is a witness's."""
WITNESS_TOPIC = "mcm", EVERYONE
"""One that may not read this would be a dead seat on a panel, so it may not be a witness."""


def rule_for(trust: Trust, kind: str, subject: str) -> TopicRule:
    """Trust traffic is what carries the governance, so no governance can weaken it."""
    return TopicRule(subject) if kind == TRUST else trust.governance.rule_for(subject)


def is_removal(message: Message) -> bool:
    return isinstance(message, Command) and isinstance(message.action, RemoveVehicle)


def crosses_fleets(subject: Subject, receiver: str) -> bool:
    return subject.kind in FLEET_KINDS and fleet_of(subject.sender) != fleet_of(receiver)


def may_witness(trust: Trust, member: Member) -> bool:
    return trust.decide(member, "subscribe", subscription_for(trust.site_name, *WITNESS_TOPIC)).allowed


def check_command(subject: Subject, command: Command) -> None:
    """The site's owner answers for the whole floor, so its operators may remove a guest's vehicle too."""
    if is_removal(command) != (subject.kind == REMOVE):
        raise RefusedError(
            Reason.WRONG_SUBJECT, f"removals, and nothing else, travel under the kind {REMOVE}"
        )
    if isinstance(command.action, RemoveVehicle) and fleet_of(subject.sender) not in (
        OWNER,
        fleet_of(command.action.vehicle),
    ):
        raise RefusedError(Reason.OTHER_FLEET, f"{subject.sender} may remove only its own fleet's vehicles")
