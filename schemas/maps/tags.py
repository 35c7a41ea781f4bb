"""Tag tables: which floor tag lies where."""

import re
from pathlib import Path

from schemas.documents import validate
from schemas.errors import InputError
from schemas.site import Tag
from schemas.spelling import fold, quoted
from schemas.tables import read_table

_ALIASES = {"id": "uid", "tag": "uid", "tag id": "uid", "tag uid": "uid", "x (m)": "x", "y (m)": "y"}


def read_tags(path: str | Path) -> tuple[Tag, ...]:
    """The tags of a CSV table with the columns uid, x and y, in metres."""
    tags: dict[str, Tag] = {}
    for row in read_table(path, ("uid", "x", "y"), aliases=_ALIASES):
        if fold(row["uid"]) in ("total", "totals", "sum", "grandtotal"):
            continue
        if re.fullmatch(r"\d[.,]\d+E\+\d+", row["uid"], re.IGNORECASE):
            raise InputError(
                f"{row.where}: a spreadsheet has rounded the uid to {row['uid']}; format the column as text"
            )
        tag = validate(Tag, {"uid": row["uid"], "x": row.number("x"), "y": row.number("y")}, row.where)
        if tags.setdefault(tag.uid, tag) != tag:
            raise InputError(f"{row.where}: the tag {quoted(tag.uid)} is listed at two places")
    if not tags:
        raise InputError(f"{path}: no tags under the header")
    return tuple(tags.values())
