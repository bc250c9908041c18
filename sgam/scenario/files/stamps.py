"""A column of time stamps, as instants."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from sgam.component.quantities import Ints
from sgam.scenario.files.table import Table

_STAMP = re.compile(
    r"(?P<a>\d{4}|\d\d?)(?P<mark>[-/.]?)(?P<b>\d\d?)(?P=mark)(?P<c>\d{4}|\d\d?)"
    r"(?:[T :,]+(?P<hour>\d\d?):?(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?)?"
    r" ?(?P<half>[AP]M)? ?(?P<offset>Z|UTC|[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_EPOCH = datetime(1970, 1, 1)


def instants_s(table: Table, zone: ZoneInfo) -> tuple[Ints, bool]:
    """Each row's stamp in Unix seconds, and whether any of them needed `zone`.

    Of two rows with a local time that comes twice, the earlier one in the file's order of time is
    summer time.
    """
    texts = table.stamps()
    matches = [_match(table, row, text) for row, text in enumerate(texts)]
    day_first = _day_comes_first(table, matches)
    clocks = [_clock(table, row, match, day_first) for row, match in enumerate(matches)]
    instants = np.zeros(len(texts), dtype=np.int64)
    seen: set[datetime] = set()
    rows = range(len(texts))
    for row in rows if clocks[0] <= clocks[-1] else reversed(rows):
        clock = clocks[row]
        if offset := matches[row]["offset"]:
            offset_s = _offset_s(offset)
        else:
            before, after = (zone.utcoffset(clock.replace(fold=fold)) for fold in (0, 1))
            assert before is not None and after is not None
            if before < after:
                raise table.error(
                    row,
                    f"{texts[row]} does not exist in {zone}, as the clocks go forward. "
                    "If the file keeps another time, such as UTC, set `timezone`.",
                )
            offset_s = int((after if clock in seen else before).total_seconds())
            if before > after:
                seen.add(clock)
        instants[row] = (clock - _EPOCH).total_seconds() - offset_s
    return instants, not all(match["offset"] for match in matches)


def _match(table: Table, row: int, text: str) -> re.Match[str]:
    if match := _STAMP.fullmatch(text):
        return match
    raise table.error(
        row, f"`{text}` is not a time that can be read. Write it like 2025-06-11T12:00."
    )


def _day_comes_first(table: Table, matches: list[re.Match[str]]) -> bool:
    """11.06.2025 is in June. Of 11/06/2025 only a day past the 12th can tell."""
    unclear = [m for m in matches if len(m["a"]) <= 2 and m["mark"] != "."]
    if not unclear or any(int(match["a"]) > 12 for match in unclear):
        return True
    if any(int(match["b"]) > 12 for match in unclear):
        return False
    raise table.error(
        matches.index(unclear[0]),
        f"`{unclear[0][0]}` may have the day or the month first. Write dates like 2025-06-11.",
    )


def _clock(table: Table, row: int, match: re.Match[str], day_first: bool) -> datetime:
    a, b, c, hour, minute, second = (
        int(part or 0) for part in match.group("a", "b", "c", "hour", "minute", "second")
    )
    if len(match["a"]) == 4:
        year, month, day = a, b, c
    else:
        year, (day, month) = c if c > 99 else 2000 + c, (a, b) if day_first else (b, a)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    try:
        return datetime(year, month, day, hour, minute, second)
    except ValueError as error:
        raise table.error(row, f"`{match[0]}` is no time: {error}. Correct it.") from None


def _offset_s(text: str) -> int:
    digits = re.sub(r"\D", "", text).ljust(4, "0")
    return (-1 if text[0] == "-" else 1) * (3600 * int(digits[:2]) + 60 * int(digits[2:]))
