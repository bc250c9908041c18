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
    stamps = table.stamp_heading
    headings = [heading.lower() for heading in table.headings]
    if stamps in ("datum von", "start date") and any("/mwh]" in each for each in headings):
        # The export lists many countries. Only a site in Germany's zone has an obvious one.
        home = [each for each in headings if each.startswith(("deutschland/lux", "germany/lux"))]
        at_home = site_zone.key in ("Europe/Berlin", "Europe/Luxembourg") and len(home) == 1
        return Format("SMARD", "Europe/Berlin", home[0] if at_home else None)
    if stamps.startswith("date/time") and any(
        each.startswith("active energy") for each in headings
    ):
        return Format("Shelly", "UTC" if "utc" in stamps else None, "active energy")
    if stamps == "time" and (
        "pvgis" in table.preamble.lower() or {"h_sun", "t2m"} <= set(headings)
    ):
        return Format("PVGIS", "UTC", "P", "W", stamps_inside_hour=True)
    return Format("CSV", "UTC" if "utc" in stamps.replace("utc+", "") else None)
