"""The DSO's reasoning: which limits it discloses, and whether a flow breaks them."""

from dataclasses import replace

import numpy as np

from sgam.component.grid import LIMIT_KEYS, Breach, Connection, GridLimits
from sgam.component.quantities import Floats
from sgam.component.timeline import Timeline
from sgam.information.base import Span
from sgam.information.negotiation import BreachReport, Proposal, Verdict
from sgam.information.outlook import GridConstraints
from sgam.information.readings import MeterReading


class GridOperator:
    """Publishes the connection's standing limits, and each slot's own once it has judged it.

    With foresight every slot's limits are known from the start.
    """

    def __init__(self, timeline: Timeline, limits: GridLimits, *, foresight: bool) -> None:
        self._timeline, self._limits = timeline, limits
        self._disclosed_slots = timeline.slots if foresight else 0
        self._standing_kw = {
            key: getattr(limits, key).max(axis=-1, keepdims=True) for key in LIMIT_KEYS
        }

    def constraints(self, span: Span) -> GridConstraints:
        first = self._timeline.slot_at(span.start)
        limits = self._limits.window(first, span.slots)
        disclosed = np.arange(span.slots) < max(1, self._disclosed_slots - first)
        series = {
            key: np.where(disclosed, getattr(limits, key), standing_kw)
            for key, standing_kw in self._standing_kw.items()
        }
        return GridConstraints.of(span, replace(limits, **series))

    def judge(self, proposal: Proposal) -> Verdict:
        first = self._timeline.slot_at(proposal.span.start)
        self._disclosed_slots = max(self._disclosed_slots, first + proposal.span.slots)
        breaches = self._breaches(
            first, np.array(proposal.household_kw), np.array(proposal.devices_kw)
        )
        return Verdict(breaches=breaches, constraints=self.constraints(proposal.span))

    def watch(self, slot: int, reading: MeterReading) -> list[BreachReport]:
        devices_kw = np.array(reading.devices_kw)[:, None]
        household_kw = np.array(reading.measured.active_kw)[:, None] - devices_kw
        return self._breaches(slot, household_kw, devices_kw)

    def _breaches(self, first: int, household_kw: Floats, devices_kw: Floats) -> list[BreachReport]:
        connection = Connection(self._limits.window(first, devices_kw.shape[1]), household_kw)
        worst: dict[tuple[str, str | None], Breach] = {
            (breach.limit, breach.phase): breach
            for breach in sorted(connection.breaches(devices_kw), key=lambda b: b.excess_kw)
        }
        return [
            BreachReport(
                limit=breach.limit,
                phase=breach.phase,
                time=self._timeline.time(first + breach.slot),
                excess_kw=round(breach.excess_kw, 4),
            )
            for breach in worst.values()
        ]
