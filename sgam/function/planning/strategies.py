"""The strategies, by the names that `--strategy` takes."""

from sgam.errors import InputError
from sgam.function.planning.immediate import immediate
from sgam.function.planning.optimal import optimal
from sgam.function.planning.problem import Strategy

STRATEGIES: dict[str, Strategy] = {"optimal": optimal, "immediate": immediate}


def strategy_named(name: str) -> Strategy:
    if name not in STRATEGIES:
        raise InputError(f"--strategy {name}: unknown. Use one of: {', '.join(STRATEGIES)}.")
    return STRATEGIES[name]
