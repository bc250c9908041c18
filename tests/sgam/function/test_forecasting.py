import numpy as np
import pytest
from pytest import approx

from sgam.function.forecasting.forecaster import Forecaster
from sgam.function.market import PriceBook
from sgam.information.base import Span
from tests.helpers import battery, car, site

DAY_KW = [0.0] * 8 + [1, 2, 3, 4, 4, 3, 2, 1] + [0.0] * 8


def forecast(load, readings_kw):
    forecaster = Forecaster(load(site(24 * 15)).site.timeline)
    for reading_kw in readings_kw:
        forecaster.observe(np.array([reading_kw, 0.5, 0]), {"roof": reading_kw})
    household_kw, pv_kw = forecaster.predict(24)
    return household_kw, pv_kw["roof"]


def test_a_day_is_the_mean_of_the_days_before_and_leans_to_the_last_ones_level(load):
    household_kw, pv_kw = forecast(load, [*DAY_KW, *(3 * kw for kw in DAY_KW), 0])
    assert household_kw[0, 8:16] == approx(
        [2 * kw + 0.3 * 20 / 24 for kw in DAY_KW[8:16]], abs=1e-3
    )
    assert household_kw[1] == approx([0.5] * 24)
    assert pv_kw == approx([2 * kw for kw in DAY_KW])


def test_a_surprise_fades(load):
    household_kw, _ = forecast(load, [1] * 24 + [3])
    assert household_kw[0, :3] == approx([3, 1 + 2 / np.e, 1 + 2 / np.e**2])


def test_on_the_first_day_pv_follows_daylight(load):
    _, pv_kw = forecast(load, DAY_KW[:12])
    assert pv_kw[0] == approx(4)
    assert (pv_kw[1:8] > 0).all()
    assert (pv_kw[9:18] == 0).all()


def test_a_weekend_is_forecast_from_weekends(load):
    week = [1] * 72 + [5] * 48 + [1] * 48  # from a Wednesday
    on_saturday, on_thursday = (forecast(load, (2 * week)[: 24 * day + 1])[0][0] for day in (10, 8))
    assert on_saturday[12] > 2.5 > 1.5 > on_thursday[12]


def test_a_dull_morning_lowers_the_rest_of_the_day_and_not_the_next(load):
    _, pv_kw = forecast(load, 3 * DAY_KW + [kw / 4 for kw in DAY_KW[:11]])
    assert pv_kw[2] < 0.6 * DAY_KW[12]
    assert pv_kw[23] == approx((3 * 2 + 0.5) / 4, rel=0.03)


def test_a_given_forecast_is_relayed_and_its_error_reported(society):
    household = {"load_kw": {"L1": [1] * 24 + [2] * 30}, "forecast_kw": {"L1": 2.5}}
    run = society(site(54, household=household), transport="local")
    assert run.messages("forecast")[0]["body"]["household_kw"][0] == [2.5] * 36
    # Trials begin after slots 24, 30, ... 48, and hold 24 + 23 + 17 + 11 + 5 slots. In 23 + 17 +
    # 11 + 5 of them, yesterday's load was 1 kW lower.
    assert run.summary["forecast_error"]["household"] == approx(
        {"mae_kw": 0.5, "rmse_kw": 0.5, "yesterday_mae_kw": 0.7, "yesterday_rmse_kw": 0.7**0.5},
        abs=1e-4,
    )


@pytest.mark.parametrize(("hour", "tomorrow"), [(12, 1), (13, 2)])
def test_tomorrows_prices_are_published_at_one_oclock(load, hour, tomorrow):
    tariff = {"sell": {"hourly": list(range(24))}, "surcharge_per_kwh": [0] * 71 + [5]}
    loaded = load(site(72, [1] * 24 + [2] * 24 + [9] * 24, tariff=tariff))
    timeline = loaded.site.timeline
    book = PriceBook(timeline, loaded.tariff, loaded.members[0].day_ahead_per_kwh)
    prices = book.price_list(Span.of(timeline), hour)
    guess = (1 + tomorrow) / 2
    assert prices.buy_per_kwh == [1] * 24 + [tomorrow] * 24 + [guess] * 23 + [guess + 5]
    assert prices.sell_per_kwh == 3 * list(range(24))
    assert prices.estimated_from == timeline.time(24 * tomorrow)


def test_changing_the_future_changes_no_earlier_decision(society):
    def run(changed, **options):
        random = np.random.default_rng(0)
        buy, load_kw, pv_kw = random.uniform(0.1, 1, (3, 72)).round(3)
        if changed:  # from 12:00 on the second day; and the third day's prices, out at 13:00
            buy[48:], load_kw[37:], pv_kw[37:] = 5 * buy[48:], 3, 0
        cars = [car("long", 30, 20, 60), car("later", 10 + 20 * changed, 37, 50)]
        keys = {"household": {"load_kw": load_kw.tolist()}, "batteries": [battery()], "evs": cars}
        pv = [{"id": "roof", "power_kw": pv_kw.tolist()}]
        rows = society(site(72, buy.tolist(), pv=pv, **keys), transport="local", **options).rows
        return [row for row in rows if row["time"] <= "2025-06-12T12:00:00+02:00"], rows

    (before, whole), (before_changed, whole_changed) = run(False), run(True)
    assert before == before_changed
    assert whole != whole_changed
    assert run(False, foresight=True)[0] != run(True, foresight=True)[0]
