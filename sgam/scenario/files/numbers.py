"""A column of numbers, with a decimal point or a decimal comma."""

import re

import numpy as np

from sgam.component.quantities import Floats
from sgam.scenario.fields import LARGEST_NUMBER
from sgam.scenario.files.table import Table

_NO_VALUE = {"", "-", "n/a", "na", "nan", "null"}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} ]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?")


_BY_DECIMAL_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def numbers(table: Table, column: int) -> Floats:
    """NaN where a row has no value."""
    cells = [" ".join(cell.lower().replace("−", "-").split()) for cell in table.column(column)]
    mark = _decimal_mark(table, column, cells)
    plain = str.maketrans({" ": None, ".": None, ",": None} | {mark: "."})
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if cell in _NO_VALUE:
            continue
        if _BY_DECIMAL_MARK[mark].fullmatch(cell):
            values[row] = float(cell.translate(plain))
        if not abs(values[row]) <= 1000 * LARGEST_NUMBER:
            raise table.error(
                row,
                f"`{table.rows[row][column]}` is not a number like the others in its column. "
                f"Write it like 1234{mark}5, with no unit.",
            )
    return values


def _decimal_mark(table: Table, column: int, cells: list[str]) -> str:
    """The first cell that can be read in only one way settles it for the column."""
    unclear = None
    for row, cell in enumerate(cells):
        fitting = [mark for mark, pattern in _BY_DECIMAL_MARK.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting and unclear is None and ("," in cell or "." in cell):
            unclear = row
    if unclear is None or (table.separator == "," and "." in cells[unclear]):
        return "."
    raise table.error(
        unclear,
        f"`{table.rows[unclear][column]}` may hold a decimal mark or a thousands mark. "
        "Write one number of the column with more or fewer than three decimals.",
    )
