"""The one place where users' files are read and decoded: text, YAML, JSON and XML.

A file gives the same result however it was saved. Where it is ambiguous, too large or too deep, the
reader raises `InputError` with the file's name and the cause.
"""

import codecs
import io
import os
import re
import unicodedata
from pathlib import Path
from typing import TypeVar
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree
from pydantic import BaseModel

from schemas.errors import InputError
from schemas.spelling import quoted
from schemas.trees import MAX_DEPTH, MAX_VALUES, parse_tree
from schemas.validation import validate

__all__ = ["decode_text", "load_model", "parse_tree", "parse_xml", "read_bytes", "read_text", "validate"]

MAX_BYTES = 16 * 2**20

M = TypeVar("M", bound=BaseModel)

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})["']""")


def read_bytes(path: str | Path, limit: int = MAX_BYTES) -> bytes:
    try:
        with Path(path).open("rb") as file:
            # A pipe has no size until it is read.
            size = os.fstat(file.fileno()).st_size
            data = file.read(limit + 1) if size <= limit else b""
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{quoted(str(path))} cannot name a file") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path}: larger than the limit of {limit:,} bytes")
    return data


def read_text(path: str | Path, limit: int = MAX_BYTES, *, verbatim: bool = False) -> str:
    return decode_text(read_bytes(path, limit), path, verbatim=verbatim)


def decode_text(data: bytes, source: str | Path, *, verbatim: bool = False) -> str:
    """The text, with no byte-order mark and with every line ending in LF.

    Unless it is wanted verbatim, as a password is, its accents are composed and its spaces are plain.
    """
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{source}: not a text file; save a workbook as CSV, or unpack an archive")
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{source}: declares the unknown encoding {encoding}") from None
    except UnicodeError as error:
        if encoding == "utf-8" and b"\0" in data:
            raise InputError(f"{source}: not a text file") from None
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{source}: line {line} is not {encoding.upper()} text; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{source}: not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined have a mark where each began, and end in Ctrl-Z if DOS tools joined them.
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n").rstrip("\x1a")
    return text if verbatim else _without_fence(unicodedata.normalize("NFC", text).replace("\xa0", " "))


def _without_fence(text: str) -> str:
    """For text copied from Markdown. The lines keep their numbers."""
    opening = re.match(r"\s*(```\w*) *\n", text)
    if opening and text.rstrip().endswith("\n```"):
        return text.replace(opening[1], "", 1).rstrip().removesuffix("```")
    return text


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if declared := _XML_ENCODING.match(data):
        # A declaration that reads as ASCII cannot be in UTF-16, whatever it says.
        name = declared[1].decode().lower()
        return "utf-8" if name.startswith("utf") else name
    head = data[:200]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def load_model(path: str | Path, model: type[M]) -> M:
    """A YAML or JSON file as a model."""
    return validate(model, parse_tree(read_text(path), path), path)


def parse_xml(data: bytes | str, source: str | Path) -> Element:
    """The root element. Entities are refused, so nothing is expanded or fetched."""
    text = data if isinstance(data, str) else decode_text(data, source)
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    if text.count("<") - text.count("</") > MAX_VALUES // 2:
        raise InputError(f"{source}: more than {MAX_VALUES // 2:,} elements")
    depth = 0
    try:
        events = ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end"))
        for event, element in events:
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise InputError(f"{source}: nested more than {MAX_DEPTH} levels deep")
            last: Element = element
    except DefusedXmlException:
        raise InputError(f"{source}: XML entities are not allowed; write their text in place") from None
    except ParseError as error:
        raise InputError(f"{source}: not well-formed XML: {error}") from None
    return last
