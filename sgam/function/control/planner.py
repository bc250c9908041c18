"""Planning as the controller does it."""

from dataclasses import replace

import numpy as np

from sgam.component.schedule import Schedule
from sgam.function.planning.problem import Options, Problem, Strategy

_GAP_ON_FORECASTS = 5e-3  # a forecast is off by far more
_COST_OF_WAITING = 5e-4  # a kWh, over the whole horizon


class Planner:
    def __init__(
        self, strategy: Strategy, options: Options, *, foresight: bool, obeys: bool = True
    ) -> None:
        """Unless it `obeys`, the controller follows its plans whatever the DSO says."""
        self._strategy, self.foresight, self.obeys = strategy, foresight, obeys
        self.timed_out = False
        on_forecasts = replace(options, gap=_GAP_ON_FORECASTS, exhaustive=False)
        self.options = options if foresight else on_forecasts

    def schedule(self, problem: Problem) -> Schedule:
        if not self.foresight:
            # At equal prices buy early and sell late: cars not yet known may need room and energy.
            tariff = problem.tariff
            tilt = np.linspace(0, _COST_OF_WAITING, len(tariff.buy_per_kwh))
            buy, sell = tariff.buy_per_kwh + tilt, tariff.sell_per_kwh + tilt
            problem = replace(problem, tariff=replace(tariff, buy_per_kwh=buy, sell_per_kwh=sell))
        plan = self._strategy(problem, self.options)
        self.timed_out |= plan.timed_out
        return plan.schedule
