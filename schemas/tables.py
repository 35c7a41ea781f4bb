"""CSV tables as spreadsheets save them: any separator, decimal commas, titles, blank rows, any case."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path

from schemas.documents import read_text
from schemas.errors import InputError
from schemas.spelling import closest, fold, marks_in_doubt, parse_number, quoted

MAX_ROWS = 1_000_000
MAX_TITLE_ROWS = 50
MAX_COLUMNS = 16_384
_SEPARATORS = ",;\t|"
_END = "\uffff"
"""Read after the last line. It ends up in a cell if an open quotation has swallowed the rest of the file."""


class Row(dict[str, str]):
    """A row's trimmed cells by column. An optional column's cell is absent where it is empty."""

    where = ""
    """The file and line, to begin a message with."""
    decimal_mark = ""

    def number(self, column: str) -> float:
        try:
            return parse_number(self[column], self.decimal_mark)
        except ValueError as error:
            raise InputError(f"{self.where}: {column}: {error}") from None


def read_table(
    path: str | Path,
    columns: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
) -> list[Row]:
    """The rows under the header. `aliases` gives other headings for columns; further columns are ignored."""
    return parse_table(read_text(path), path, columns, optional, aliases)


def parse_table(
    text: str,
    source: str | Path,
    columns: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
) -> list[Row]:
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    if text.rstrip().count("\n") > MAX_ROWS:
        raise InputError(f"{source}: more than {MAX_ROWS:,} rows")
    names = {fold(heading): name for heading, name in (aliases or {}).items()}
    names |= {fold(name): name for name in (*columns, *optional)}
    separator, header_line, header = _find_header(text, source, names)
    places = _places(header, names, columns, optional, f"{source}: line {header_line}")
    rows: list[Row] = []
    try:
        for line, cells in _records(text, separator):
            if line > header_line and cells != header:
                rows.append(_row(cells, len(header), places, columns, f"{source}: line {line}"))
    except csv.Error as error:
        raise InputError(f"{source}: not valid CSV: {error}") from None
    decimal_mark = _decimal_mark(rows)
    for row in rows:
        row.decimal_mark = decimal_mark
    return rows


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not blank, each with its line."""
    lines = chain(io.StringIO(text.rstrip()), [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 0
    for record in reader:
        if record == [_END]:
            return
        if record and record[-1].endswith(_END):
            raise csv.Error(f"a quotation mark in line {line + 1} is never closed")
        if len(record) > MAX_COLUMNS:
            raise csv.Error(f"line {line + 1} has more than {MAX_COLUMNS:,} cells")
        line = reader.line_num
        cells = [_trimmed(cell) for cell in record]
        # A comment fills one cell, or has a space after its sign; a row whose first cell is "#12" is data.
        is_comment = cells and cells[0].startswith("#") and (len(cells) == 1 or cells[0].startswith("# "))
        if any(cells) and not is_comment:
            yield line, cells


def _trimmed(cell: str) -> str:
    cell = cell.replace("\ufeff", "").replace("\u200b", "").strip()
    # This is how a spreadsheet is kept from taking text for a number.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _find_header(text: str, source: str | Path, names: Mapping[str, str]) -> tuple[str, int, list[str]]:
    """The separator and the early row that name the most columns."""
    candidates: list[tuple[str, int, list[str]]] = []
    for separator in _SEPARATORS:
        try:
            for line, cells in islice(_records(text, separator), MAX_TITLE_ROWS + 1):
                candidates.append((separator, line, cells))
        except csv.Error:
            continue
    if not candidates:
        raise InputError(f"{source}: not a CSV table")
    return max(candidates, key=lambda found: len({names[key] for key in map(fold, found[2]) if key in names}))


def _places(
    header: list[str], names: Mapping[str, str], columns: Sequence[str], optional: Sequence[str], where: str
) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, heading in enumerate(header):
        if (name := names.get(fold(heading))) and places.setdefault(name, place) != place:
            raise InputError(f"{where}: the column {name!r} is given twice")
    strangers = [heading for heading in header if heading and fold(heading) not in names]
    for name in (*columns, *optional):
        if name in places:
            continue
        if typed := closest(name, strangers, 0.6 if name in columns else 0.8):
            raise InputError(f"{where}: unknown column {quoted(typed)}; did you mean {name!r}?")
        if name in columns:
            raise InputError(
                f"{where}: the column {name!r} is missing; the header needs {', '.join(columns)}"
            )
    return places


def _row(cells: list[str], width: int, places: Mapping[str, int], columns: Sequence[str], where: str) -> Row:
    if any(cells[width:]):
        raise InputError(
            f"{where}: {len(cells)} cells under {width} headings; quote any cell that holds the separator"
        )
    row = Row({name: cells[place] for name, place in places.items() if place < len(cells) and cells[place]})
    row.where = where
    for name in columns:
        if name not in row:
            raise InputError(f"{where}: {name} is empty")
    return row


def _decimal_mark(rows: list[Row]) -> str:
    """The mark that the table's unambiguous numbers agree on, or nothing."""
    marks = {
        match[1]
        for row in rows
        for cell in row.values()
        if (match := re.fullmatch(r"[-+−]?\d*([.,])\d+", cell)) and not marks_in_doubt(cell)
    }
    return marks.pop() if len(marks) == 1 else ""
