"""What known exports mean but do not say."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

from sgam.scenario.files.table import Table


@dataclass(frozen=True)
class Format:
    name: str
    timezone: str | None = None
    column: str | None = None
    unit: str | None = None  # of that column
    stamps_inside_hour: bool = False  # a row stands for the whole hour that its stamp is in


def recognise(table: Table, site_zone: ZoneInfo) -> Format:
    first, *others = (heading.lower() for heading in table.headings)
    if first in ("datum von", "start date") and any("/mwh]" in each for each in others):
        # The export lists many countries. Only a site in Germany's zone has an obvious one.
        home = [each for each in others if each.startswith(("deutschland/lux", "germany/lux"))]
        at_home = site_zone.key in ("Europe/Berlin", "Europe/Luxembourg") and len(home) == 1
        return Format("SMARD", "Europe/Berlin", home[0] if at_home else None)
    if first.startswith("date/time") and any(each.startswith("active energy") for each in others):
        return Format("Shelly", "UTC" if "utc" in first else None, "active energy")
    if first == "time" and ("pvgis" in table.preamble.lower() or {"h_sun", "t2m"} <= set(others)):
        return Format("PVGIS", "UTC", "P", "W", stamps_inside_hour=True)
    time_heading = table.headings[table.start_columns[0]].lower()
    return Format("CSV", "UTC" if "utc" in time_heading.replace("utc+", "") else None)
