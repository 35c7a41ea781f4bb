"""Subjects: giveway.v1.<site>.<kind>.<place>.<sender>."""

import hashlib
import re
from typing import NamedTuple

from security.names import KINDS, MEMBER_NAME, topic_prefix

ANY = "*"
"""In a subscription, every place."""
MAX_PLACE_LENGTH = 100

_UNSAFE = re.compile(r"[^A-Za-z0-9_@-]")
_SUBJECT = re.compile(
    rf"giveway\.v1\.([\w-]{{1,40}})\.(\w{{1,20}})\.([\w@%-]{{1,{MAX_PLACE_LENGTH}}})\.({MEMBER_NAME.pattern})",
    re.ASCII,
)


class Subject(NamedTuple):
    site: str
    kind: str
    place: str
    """As it is spelt in the subject."""
    sender: str


def place_token(place: str) -> str:
    """A district's name is a user's text, which must not add tokens or wildcards to a subject."""
    token = _UNSAFE.sub(_percent_encoded, place) or "%"
    if len(token) > MAX_PLACE_LENGTH:
        return f"{token[:60]}%%{hashlib.sha256(token.encode()).hexdigest()[:32]}"
    return token


def subject_for(site: str, kind: str, place: str, sender: str) -> str:
    return f"{topic_prefix(site)}{kind}.{place_token(place)}.{sender}"


def subscription_for(site: str, kind: str, place: str) -> str:
    return f"{topic_prefix(site)}{kind}.{ANY if place == ANY else place_token(place)}.*"


def parse(subject: str) -> Subject | None:
    match = _SUBJECT.fullmatch(subject)
    return Subject(*match.groups()) if match and match[2] in KINDS else None


def _percent_encoded(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogatepass"))
