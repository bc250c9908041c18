"""Finds the table in a CSV file: its separator, its headings and its rows."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from sgam.errors import InputError
from sgam.scenario.text import read_text

_SEPARATORS = ";\t|,"  # the comma last: it may be a decimal mark
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d{8}:\d{4}"
_STAMP = re.compile(rf"(?:{_DATE})(?![\d.,]*\d[.,])")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?", re.IGNORECASE)
_END = re.compile(r"(?<![a-z])(end|ende|ending|bis|to|until|messzeitpunkt)(?![a-z])")
_LINES_SEARCHED = 200


@dataclass(frozen=True)
class Table:
    path: Path
    separator: str
    preamble: str  # the text above the headings
    headings: list[str]
    rows: list[list[str]]  # each as long as `headings`
    lines: list[int]  # of each row in the file
    stamp_columns: list[int]  # a stamp, or a date and a time of day

    @property
    def stamp_heading(self) -> str:
        return self.headings[self.stamp_columns[0]].lower()

    @property
    def stamps_mark_ends(self) -> bool:
        return bool(_END.search(self.stamp_heading))

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def stamps(self) -> list[str]:
        return [" ".join(row[index] for index in self.stamp_columns) for row in self.rows]

    @property
    def value_columns(self) -> list[int]:
        """Those with a number in them, or else all but the stamps."""
        others = [index for index in range(len(self.headings)) if index not in self.stamp_columns]
        return [i for i in others if any(_is_number(row[i]) for row in self.rows)] or others

    def error(self, row: int, text: str) -> InputError:
        return InputError(f"{self.path}:{self.lines[row]}: {text}")


def read_table(path: Path) -> Table:
    lines = read_text(path).split("\n")
    first, separator = _first_row(path, lines)
    try:
        cells = [_split(line, separator) for line in lines]
    except csv.Error as error:
        raise InputError(f"{path} is no CSV file ({error}). Export it as CSV.") from None
    stamps = [index for index, cell in enumerate(cells[first]) if _STAMP.match(cell)]
    while first and _has_stamp(cells[first - 1], stamps[0]):  # rows that hold no number
        first -= 1
    heading_line, headings = _headings(cells[:first])
    width = max(len(headings), len(cells[first]))
    # Of an interval's two stamps, the start.
    stamps.sort(key=lambda index: bool(_END.search(_padded(headings, width)[index].lower())))

    numbers = [n for n in range(first, len(cells)) if _has_stamp(cells[n], stamps[0])]
    for number in sorted(set(range(first, numbers[-1])) - set(numbers)):
        if any(cells[number]) and cells[number] != headings:
            raise InputError(
                f"{path}:{number + 1}: this row has no date. Give it one, or remove the row."
            )
    for number in numbers:
        if any(cells[number][len(headings) or width :]):
            raise InputError(
                f"{path}:{number + 1}: this row has more cells than there are headings. "
                "With decimal commas, separate the cells by semicolons."
            )
    after = cells[first][stamps[0] + 1 : stamps[0] + 2]
    split_stamp = ":" not in cells[first][stamps[0]] and any(map(_CLOCK.fullmatch, after))
    return Table(
        path=path,
        separator=separator,
        preamble="\n".join(lines[:heading_line]),
        headings=_padded(headings, width),
        rows=[_padded(cells[number], width) for number in numbers],
        lines=[number + 1 for number in numbers],
        stamp_columns=[stamps[0], stamps[0] + 1] if split_stamp else stamps[:1],
    )


def _headings(above: list[list[str]]) -> tuple[int, list[str]]:
    """The last line above the rows that has several cells, and its number."""
    filled = [number for number, cells in enumerate(above) if any(cells[1:])]
    if not filled:
        return len(above), []
    last = above[filled[-1]]
    is_units_row = last[0] in ("", "-") and filled[-2:-1] == [filled[-1] - 1]
    if is_units_row and len(names := above[filled[-2]]) == len(last):
        pairs = zip(names, last, strict=True)
        return filled[-2], [
            name if unit in ("", "-") else f"{name} [{unit}]" for name, unit in pairs
        ]
    return filled[-1], last


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?[.,]?\d[\d.,\seE+-]*", cell)) and not _STAMP.match(cell)


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _has_stamp(cells: list[str], column: int) -> bool:
    return column < len(cells) and bool(_STAMP.match(cells[column]))


def _first_row(path: Path, lines: list[str]) -> tuple[int, str]:
    """The first line with a date and a number in cells of their own, and its separator."""
    for number, line in enumerate(lines[:_LINES_SEARCHED]):
        for separator in _SEPARATORS:
            cells = [cell.strip(' "') for cell in line.split(separator)]
            if any(map(_STAMP.match, cells)) and any(map(_is_number, cells)):
                return number, separator
    raise InputError(
        f"{path} has no row with a date and a number. "
        "Write a CSV file with a heading line, and rows like 2025-06-11T12:00,0.31."
    )
