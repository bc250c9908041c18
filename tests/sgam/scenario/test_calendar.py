"""Tariffs that follow the local calendar, and the keys of generators and tapers."""

import pytest
import yaml
from pytest import approx

from sgam.errors import InputError
from sgam.scenario.resolved import resolved_yaml
from tests.helpers import car, site

SEASONS = {
    "periods": [
        {"months": [5, 6, 7, 8, 9, 10], "days": ["thu", "fri"], "from_hour": 22, "value": 0.4},
        {"from_hour": 23, "to_hour": 1, "value": 0.2},
        {"value": 0.1},
    ]
}


@pytest.mark.parametrize(
    ("start", "prices"),
    [
        ("2025-10-31T21:00", [0.1, 0.4, 0.4, 0.2, 0.1]),  # a Friday in summer
        ("2025-10-29T21:00", [0.1, 0.1, 0.2, 0.2, 0.1]),  # a Wednesday
        ("2025-11-07T21:00", [0.1, 0.1, 0.2, 0.2, 0.1]),  # a Friday in winter
    ],
)
def test_the_first_period_that_fits_gives_the_price(load, start, prices):
    assert load(site(5, SEASONS, start=start)).tariff.buy_per_kwh.tolist() == prices


def test_a_window_follows_the_clock_when_it_goes_back(load):
    buy = {"periods": [{"from_hour": 2, "to_hour": 3, "value": 1}, {"value": 0}]}
    assert load(site(4, buy, start="2025-10-26T01:00")).tariff.buy_per_kwh.tolist() == [0, 1, 1, 0]


def test_a_peak_day_adds_its_surcharge_once_also_in_the_resolved_scenario(load):
    tariff = {"peak_days": {"dates": ["2025-06-12"], "surcharge_per_kwh": 1.2}}
    loaded = load(site(48, 0.1, tariff=tariff))
    assert loaded.tariff.buy_per_kwh == approx([0.1] * 38 + [1.3] * 4 + [0.1] * 6)
    again = load(yaml.safe_load(resolved_yaml(loaded)))
    assert again.tariff.buy_per_kwh == approx(loaded.tariff.buy_per_kwh)


def periods(**keys):
    return {"buy": {"periods": [{"value": 1} | keys]}}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (periods(to_hour=2), "tariff.buy: no period covers Wed 2025-06-11 02:00"),
        (periods(from_hour="14:00"), "periods[0].from_hour: is no hour from 0 to 24. Write 14"),
        (periods(from_hour=3, to_hour=3), "to_hour: equals from_hour"),
        (periods(months=["may"]), "months[0]: `may` is no month"),
        (periods(days=["monday"]), "days[0]: `monday` is not a choice here. Write 'mon'"),
        (periods(days=[]), "days: is empty"),
        (
            {"tariff": {"demand_charge": [{"above_kw": 1}]}},
            "demand_charge[0].price_per_kw: is missing",
        ),
        (
            {"tariff": {"peak_days": {"dates": ["15 July"], "surcharge_per_kwh": 1}}},
            "dates[0]: `15 July` is not a date",
        ),
        (
            {"generators": [{"id": "g", "min_kw": 5, "max_kw": 4, "cost_per_kwh": 1}]},
            "generators[0].min_kw: 5 is above max_kw 4",
        ),
        ({"evs": [car(taper={"from_soc": 0.8, "full_kw": 9})]}, "taper: full_kw is 9"),
        ({"evs": [car(mode="fixed", taper={"from_soc": 0.8, "full_kw": 1})]}, "one power only"),
    ],
)
def test_a_fault_is_named_with_its_key_and_mend(load, keys, said):
    with pytest.raises(InputError) as refusal:
        load(site(**keys))
    assert said in str(refusal.value)
