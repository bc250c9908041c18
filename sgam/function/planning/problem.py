"""What a strategy is given, and what it gives back."""

from dataclasses import dataclass
from typing import Protocol

from sgam.business.tariff import Tariff
from sgam.component.schedule import Schedule
from sgam.component.site import Site


@dataclass(frozen=True)
class Problem:
    site: Site
    tariff: Tariff


@dataclass(frozen=True)
class Options:
    solver: str = "HIGHS"
    # The search stops once a plan is proven to be within this share of the best one's cost.
    gap: float = 5e-4
    # Search effort is counted in nodes, not seconds, so the same problem gives the same plan.
    nodes: int = 20_000
    # False rounds sooner and skips the search over the whole model: enough for a plan on forecasts.
    exhaustive: bool = True


@dataclass(frozen=True)
class Plan:
    schedule: Schedule
    lower_bound: float | None = None  # proven: no valid schedule has a lower objective


class Strategy(Protocol):
    def __call__(self, problem: Problem, options: Options, /) -> Plan: ...
