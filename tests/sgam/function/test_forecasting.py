import numpy as np
from pytest import approx

from sgam.function.forecasting import RecentDays
from tests.helpers import site

DAY_KW = [0.0] * 8 + [1, 2, 3, 4, 4, 3, 2, 1] + [0.0] * 8


def forecast(load, readings_kw):
    forecaster = RecentDays(load(site(96)).site.timeline)
    for reading_kw in readings_kw:
        forecaster.observe(np.array([reading_kw, 0.5, 0]), {"roof": reading_kw})
    household_kw, pv_kw = forecaster.predict(len(readings_kw) - 1, 24)
    return household_kw, pv_kw["roof"]


def test_a_day_is_the_mean_of_the_days_before(load):
    household_kw, pv_kw = forecast(load, [*DAY_KW, *(3 * kw for kw in DAY_KW), 0])
    assert household_kw[0] == approx([2 * kw for kw in DAY_KW])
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
