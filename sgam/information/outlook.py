"""What the controller asks for before it plans: prices, forecasts and grid limits."""

from typing import Self

import numpy as np

from sgam.business.tariff import Tariff
from sgam.component.electrics import NOMINAL_V, VOLTAGE_BAND_V
from sgam.component.grid import LIMIT_KEYS, GridLimits
from sgam.component.quantities import Floats, UnbalanceScope
from sgam.information.base import NotNegative, Payload, PhaseSeries, SeriesPayload, Span

Limit = list[NotNegative | None]  # None: no limit in that slot


class SeriesQuery(Payload):
    type = "series_query"
    span: Span


class PriceList(SeriesPayload):
    type = "price_list"
    buy_per_kwh: list[float]
    sell_per_kwh: list[float]
    demand_price_per_kw: NotNegative
    demand_above_kw: NotNegative

    def tariff(self) -> Tariff:
        return Tariff(
            buy_per_kwh=np.array(self.buy_per_kwh),
            sell_per_kwh=np.array(self.sell_per_kwh),
            demand_price_per_kw=self.demand_price_per_kw,
            demand_above_kw=self.demand_above_kw,
        )


class Forecast(SeriesPayload):
    type = "forecast"
    household_kw: PhaseSeries
    pv_available_kw: dict[str, list[NotNegative]]  # by the array's id


class GridConstraints(SeriesPayload):
    """The limits in kW are what binds. `phase_limit_a` is the same limit at 230 V."""

    type = "grid_constraints"
    voltage_band_v: tuple[float, float]
    phase_limit_a: tuple[Limit, Limit, Limit]
    phase_limit_kw: tuple[Limit, Limit, Limit]
    import_limit_kw: Limit
    export_limit_kw: Limit
    unbalance_limit_kw: Limit
    unbalance_scope: UnbalanceScope

    @classmethod
    def of(cls, span: Span, limits: GridLimits) -> Self:
        def listed(values: Floats) -> object:
            return np.where(np.isinf(values), np.array(None), values.round(6)).tolist()

        return cls.model_validate(
            {
                "span": span,
                "voltage_band_v": VOLTAGE_BAND_V,
                "phase_limit_a": listed((1000 * limits.phase_limit_kw / NOMINAL_V).round(2)),
                "unbalance_scope": limits.unbalance_scope,
                **{key: listed(getattr(limits, key)) for key in LIMIT_KEYS},
            }
        )

    def limits(self) -> GridLimits:
        series = {
            key: np.nan_to_num(np.array(getattr(self, key), dtype=float), nan=np.inf)
            for key in LIMIT_KEYS
        }
        return GridLimits(**series, unbalance_scope=self.unbalance_scope)
