"""Names and numbers as people type them."""

import difflib
import functools
import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

_MAX_CANDIDATES = 20_000
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<group>[., '’])\d{3}((?P=group)\d{3})*(?P<fraction>[.,]\d+)?")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


@functools.lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """What is left of a name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def quoted(value: object) -> str:
    """A user's value, fit for a one-line message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def closest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    folded = {fold(name): name for name in islice(known, _MAX_CANDIDATES)}
    matches = difflib.get_close_matches(fold(word[:100]), folded, n=1, cutoff=likeness)
    return folded[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: a question, or nothing."""
    match = closest(word, known)
    return f"; did you mean {quoted(match)}?" if match else ""


def marks_in_doubt(text: str) -> str:
    """The comma or point of a number like 1,234, which may mark decimals or thousands; otherwise nothing."""
    match = re.fullmatch(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}", text.strip())
    return match[1] if match else ""


def parse_number(text: str, decimal_mark: str = "") -> float:
    """A finite number, with a decimal point or comma. 1,234 and 1.234 must have the file's `decimal_mark`."""
    plain = unicodedata.normalize("NFKC", text).strip().replace("−", "-")
    doubtful = marks_in_doubt(plain)
    mark = decimal_mark or "."
    if doubtful and doubtful != mark:
        options = f"{plain.replace(doubtful, mark)} or {plain.replace(doubtful, '')}"
        raise ValueError(f"{quoted(text)} is ambiguous; write {options}")
    if not doubtful and (grouped := _GROUPED.fullmatch(plain)):
        if (grouped["fraction"] or "").startswith(grouped["group"]):
            raise ValueError(f"{quoted(text)} is not a number")
        plain = plain.replace(grouped["group"], "")
    plain = plain.replace(",", ".")
    if not _PLAIN.fullmatch(plain) or not math.isfinite(number := float(plain)):
        raise ValueError(f"{quoted(text)} is not a number")
    return number
