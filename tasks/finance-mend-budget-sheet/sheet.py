"""Reads a workbook's first sheet and works out its sums, whichever program saved it."""

import io
import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

REFERENCE = re.compile(r"(\$?)([A-Z])(\$?)(\d+)")
TERM = re.compile(r"([A-Z])(\d{1,7})(?::([A-Z])(\d{1,7}))?")


class Formula(NamedTuple):
    text: str


Cell = float | str | Formula


def read_cells(workbook: bytes) -> dict[str, Cell]:
    archive = zipfile.ZipFile(io.BytesIO(workbook))
    has_strings = "xl/sharedStrings.xml" in archive.namelist()
    strings = ElementTree.fromstring(archive.read("xl/sharedStrings.xml")) if has_strings else []
    cells: dict[str, Cell] = {}
    # Excel writes a formula that was filled down only in its first cell.
    filled: dict[str | None, tuple[str, str]] = {}
    for cell in ElementTree.fromstring(archive.read("xl/worksheets/sheet1.xml")).iterfind(".//{*}c"):
        name, formula, value = cell.attrib["r"], cell.find("{*}f"), cell.findtext("{*}v")
        if formula is not None:
            if formula.text:
                filled[formula.get("si")] = (formula.text, name)
            cells[name] = Formula(formula.text or moved(*filled[formula.get("si")], name))
        elif cell.get("t") == "s":
            cells[name] = "".join(strings[int(value or 0)].itertext())
        elif cell.get("t", "n") != "n":
            cells[name] = "".join(cell.itertext())
        elif value:
            cells[name] = float(value)
    return cells


def moved(formula: str, source: str, target: str) -> str:
    right, down = ord(target[0]) - ord(source[0]), int(target[1:]) - int(source[1:])

    def shifted(found: re.Match[str]) -> str:
        fixed_column, column, fixed_row, row = found.groups()
        return f"{column if fixed_column else chr(ord(column) + right)}{row if fixed_row else int(row) + down}"

    return REFERENCE.sub(shifted, formula)


def value_of(cells: dict[str, Cell], name: str) -> float:
    """Text counts as 0, as it does in SUM. A formula that does more than add cells raises ValueError."""
    cell = cells[name]
    if not isinstance(cell, Formula):
        return 0 if isinstance(cell, str) else cell
    total = 0.0
    for term in filter(None, re.split(r"SUM\(|SUBTOTAL\((?:10)?9,|[=+,()]", re.sub(r"[\s$]", "", cell.text.upper()))):
        if not (found := TERM.fullmatch(term)):
            raise ValueError(f"{name} is not a plain sum: {cell.text}")
        left, top, right, bottom = found[1], int(found[2]), found[3] or found[1], int(found[4] or found[2])
        inside = (
            one for one in cells if one[1:].isdigit() and left <= one[0] <= right and top <= int(one[1:]) <= bottom
        )
        total += sum(value_of(cells, one) for one in inside)
    return total
