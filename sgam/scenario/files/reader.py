"""Reads one series from a file onto the scenario's slots."""

from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from sgam.component.quantities import Floats, Ints
from sgam.component.timeline import Timeline
from sgam.errors import InputError
from sgam.scenario.fields import FileSeries
from sgam.scenario.files.formats import Format, recognise
from sgam.scenario.files.intervals import Uncovered, durations_s, slot_means
from sgam.scenario.files.numbers import numbers
from sgam.scenario.files.stamps import instants_s
from sgam.scenario.files.table import Table, read_table
from sgam.scenario.files.units import Unit, unit_in

_HOUR_S = 3600


def read_series(
    series: FileSeries, is_price: bool, timeline: Timeline, folder: Path
) -> tuple[Floats, str]:
    """The values in kW or money a kWh, and a note on how the file was understood."""
    table = read_table(folder / Path(series.file).expanduser())
    known = recognise(table, timeline.zone)
    column = _column(table, series.column or known.column, is_price)
    unit = _unit(table, column, series, known, is_price)
    zone = ZoneInfo(series.timezone or known.timezone or timeline.zone.key)
    starts_s, zone_used = instants_s(table, zone)
    if known.stamps_inside_hour:
        starts_s -= starts_s % _HOUR_S
    values = numbers(table, column)
    rows = _distinct_rows(table, starts_s, values)
    if known.name == "SMARD":
        rows = _without_dashed_quarters(rows, starts_s, values)
    if len(rows) < 2:
        raise InputError(f"{table.path} has one row only. Give more, or write the number itself.")
    starts_s, values = starts_s[rows], values[rows] * unit.factor
    if table.stamps_mark_ends:
        lasting_s = durations_s(-starts_s[::-1])[::-1]
        starts_s = starts_s - lasting_s
    else:
        lasting_s = durations_s(starts_s)
    if unit.kind == "energy":
        values = values * _HOUR_S / lasting_s
    means = slot_means(starts_s, lasting_s, values, timeline)
    if isinstance(means, Uncovered):
        shown = [
            f"{datetime.fromtimestamp(instant_s, timeline.zone):%Y-%m-%d %H:%M}"
            for instant_s in (*means, starts_s[0], starts_s[-1] + lasting_s[-1])
        ]
        raise InputError(
            f"{table.path} has no values from {shown[0]} to {shown[1]}; it spans {shown[2]} to "
            f"{shown[3]} ({timeline.zone}). Add those rows, or change `start` or `hours`."
        )
    return means, (
        f"read {table.path.name} as {known.name}: column `{table.headings[column]}`, "
        f"{unit.name}, {zone if zone_used else 'stamps with offsets'}."
    )


def _column(table: Table, wanted: str | None, is_price: bool) -> int:
    candidates = table.value_columns
    headings = {index: table.headings[index].casefold() for index in candidates}
    if wanted:
        name = wanted.strip().casefold()
        found = [index for index in candidates if headings[index] == name]
        found = found or [index for index in candidates if headings[index].startswith(name)]
        found = found or [index for index in candidates if name in headings[index]]
    else:
        units = {index: unit_in(headings[index]) for index in candidates}
        # A column with the wrong kind of unit is out. One with no unit may still be meant.
        found = [i for i, unit in units.items() if not unit or (unit.kind == "price") == is_price]
        found = found or candidates
    if len(found) == 1:
        return found[0]
    problem = "has several columns that fit" if found else f"has no column `{wanted}`"
    choices = ", ".join(f"`{table.headings[index]}`" for index in found or candidates)
    raise InputError(f"{table.path} {problem}. Set `column` to one of: {choices}.")


def _unit(table: Table, column: int, series: FileSeries, known: Format, is_price: bool) -> Unit:
    heading = table.headings[column]
    implied = known.unit if heading.casefold() == (known.column or "").casefold() else None
    in_file = unit_in(heading) or unit_in(implied or "")
    unit = unit_in(series.unit) if series.unit else in_file
    choices = "EUR/kWh, ct/kWh or EUR/MWh" if is_price else "kW, W, or for energy a row kWh or Wh"
    if unit is None or (unit.kind == "price") != is_price:
        if series.unit:
            problem = f"the unit `{series.unit}` does not fit here"
        else:
            problem = f"the column `{heading}` names no unit of {'price' if is_price else 'power'}"
        raise InputError(f"{table.path}: {problem}. Set `unit` to {choices}.")
    if in_file and (in_file.kind == "price") == is_price and in_file != unit:
        raise InputError(
            f"{table.path}: the column `{heading}` is in {in_file.name}, but `unit` says "
            f"{series.unit}. Remove `unit`, or correct the heading."
        )
    return unit


def _distinct_rows(table: Table, starts_s: Ints, values: Floats) -> Ints:
    """The rows in order of time, each instant once. Exports repeat rows, but must agree."""
    order = np.lexsort((np.isnan(values), starts_s))
    repeats = np.diff(starts_s[order]) == 0
    differing = repeats & (np.abs(np.diff(values[order])) > 1e-9)
    if differing.any():
        first, second = order[differing.argmax() :][:2]
        raise table.error(
            second,
            f"the same time as on line {table.lines[first]}, with another value. Remove one row; "
            "or if the file keeps another time zone's clock, set `timezone`.",
        )
    return order[np.append(True, ~repeats)]


def _without_dashed_quarters(rows: Ints, starts_s: Ints, values: Floats) -> Ints:
    """A quarter-hour export of an hourly market has the price at :00, and dashes after it."""
    hour = starts_s[rows] // _HOUR_S
    hour -= hour[0]
    on_the_hour = starts_s[rows] % _HOUR_S == 0
    priced_quarters = np.bincount(hour, ~on_the_hour & ~np.isnan(values[rows]))
    return rows[on_the_hour | (priced_quarters[hour] > 0)]
