"""What the site pays and is paid at the meter."""

from dataclasses import dataclass

import numpy as np

from sgam.component.quantities import Floats


@dataclass(frozen=True, kw_only=True)
class Tariff:
    buy_per_kwh: Floats
    sell_per_kwh: Floats
    demand_price_per_kw: float = 0.0
    demand_above_kw: float = 0.0

    def energy_cost(self, net_kw: Floats, step_hours: float) -> float:
        price = np.where(net_kw > 0, self.buy_per_kwh, self.sell_per_kwh)
        return float(price @ net_kw) * step_hours

    def demand_cost(self, peak_kw: float) -> float:
        return self.demand_price_per_kw * max(0.0, peak_kw - self.demand_above_kw)
