"""What a strategy of your own is written with. docs/strategies.md shows one."""

from sgam.function.planning.dispatch.repair import follow
from sgam.function.planning.problem import Options, Plan, Problem

__all__ = ["Options", "Plan", "Problem", "follow"]
