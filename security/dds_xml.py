"""What DDS's governance and permissions documents have in common."""

from collections.abc import Iterable
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from schemas.documents import parse_xml
from schemas.errors import InputError
from schemas.spelling import quoted

DOMAIN = 0
"""A site's name keeps fleets apart, so all of them are in one DDS domain."""
MAX_DOCUMENT_BYTES = 1024 * 1024


class Domains(NamedTuple):
    ranges: tuple[tuple[int, float], ...] = ((DOMAIN, DOMAIN),)

    def include(self, domain: int) -> bool:
        return any(least <= domain <= most for least, most in self.ranges)


def read_document(text: bytes | str, source: str, section: str) -> Element:
    if len(text) > MAX_DOCUMENT_BYTES:
        raise InputError(f"{source}: larger than the limit of {MAX_DOCUMENT_BYTES:,} bytes")
    root = parse_xml(text, source)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    found = root.findall(section)
    if root.tag != "dds" or len(found) != 1:
        raise InputError(f"{source}: not a DDS document with one <{section}>")
    return found[0]


def children(parent: Element, *tags: str) -> list[Element]:
    """A misspelt element is an error, because skipping a rule that denies would allow more."""
    for element in parent:
        if element.tag not in tags:
            raise ValueError(f"<{parent.tag}> cannot hold {quoted(element.tag)}")
    return list(parent)


def child(parent: Element, tag: str) -> Element:
    found = parent.findall(tag)
    if len(found) != 1:
        raise ValueError(f"<{parent.tag}> needs one <{tag}>")
    return found[0]


def text_of(element: Element) -> str:
    return (element.text or "").strip()


def choice(parent: Element, tag: str, choices: Iterable[str]) -> str:
    text = text_of(child(parent, tag))
    if text not in choices:
        raise ValueError(f"<{tag}> is {quoted(text)}, not one of {', '.join(choices)}")
    return text


def read_domains(rule: Element) -> Domains:
    ranges: list[tuple[int, float]] = []
    for element in children(child(rule, "domains"), "id", "id_range"):
        if element.tag == "id":
            ranges.append((_domain(element), _domain(element)))
        else:
            limits = {limit.tag: _domain(limit) for limit in children(element, "min", "max")}
            ranges.append((limits.get("min", 0), limits.get("max", float("inf"))))
    return Domains(tuple(ranges))


def _domain(element: Element) -> int:
    text = text_of(element).removeprefix("+")
    if not (text.isascii() and text.isdigit() and len(text) < 20):
        raise ValueError(f"{quoted(text)} is not a domain's number")
    return int(text)


def add(parent: Element, tag: str, text: str | None = None) -> Element:
    element = SubElement(parent, tag)
    element.text = text
    return element


def add_domains(rule: Element) -> None:
    add(add(rule, "domains"), "id", str(DOMAIN))


def write_document(section: Element, preamble: str = "") -> bytes:
    root = Element("dds")
    root.append(section)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{preamble}{tostring(root, "unicode")}\n'.encode()
