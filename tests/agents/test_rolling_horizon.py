from functools import partial

import pytest
from hypothesis import given, settings
from pytest import approx

from agents.cli.trace import check
from tests.helpers import DATA, at, battery, car, needs_data, site
from tests.random_sites import random_sites


def reasons(results):
    return [(each["time"][11:13], each["body"]["reason"]) for each in results.messages("proposal")]


@pytest.fixture
def society(society):
    """These are about what the controller decides, which the transport does not change."""
    return partial(society, transport="local")


def test_it_plans_when_a_car_arrives_and_not_otherwise(society):
    results = society(site(12, evs=[car("a", arrives=2, leaves=9), car("b", arrives=5, leaves=11)]))
    assert reasons(results) == [
        ("00", "no plan is in force"),
        ("02", "a wants to charge"),
        ("05", "b wants to charge"),
    ]
    assert results.summary["shortfall_kwh"] == 0


def test_the_future_does_not_change_the_past(society):
    def with_future(load_kw, cars):
        household = {"load_kw": {"L1": [0.5] * 4 + [load_kw] * 4}}
        keys = {"grid": {"import_limit_kw": 6}, "household": household, "batteries": [battery()]}
        results = society(site(8, [0.3] * 4 + [0.1] * 4, evs=[car(leaves=8), *cars], **keys))
        early = [each for each in results.messages("proposal") if each["time"] < at(4)]
        return [each["body"] for each in early], results.rows[:8], results.rows[8:]

    calm, busy = with_future(0.5, []), with_future(5, [car("late", arrives=4, leaves=8)])
    assert calm[:2] == busy[:2]
    assert calm[2] != busy[2]


@pytest.mark.parametrize(("foresight", "missing_kwh"), [(True, 0), (False, 4)])
def test_foresight_makes_room_for_a_car_still_to_come(society, foresight, missing_kwh):
    cars = [car("early", 4, leaves=2), car("late", 4, arrives=1, leaves=2)]
    scenario = site(2, [0.9, 0.1], sockets=1, evs=cars)
    assert society(scenario, foresight=foresight).summary["shortfall_kwh"] == approx(missing_kwh)


def test_a_phase_once_used_is_kept(society):
    cars = [car("free", 18)] + [car(f"on-{n}", 1, arrives=n, phase=f"L{n}") for n in (1, 2, 3)]
    results = society(site(grid={"phase_limit_kw": 4.6}, evs=cars))
    assert len(results.summary["cars"][0]["phases"]) == 1
    assert "refuse" not in {each["performative"] for each in results.messages("set_point_answer")}
    assert results.summary["plans"] >= 4


def test_a_started_block_runs_on_through_a_new_plan(society):
    block = car("block", 21, leaves=6, mode="block", phase="three_phase")
    prices = [0.1, 0.1, 0.3, 0.9, 0.2, 0.9]
    results = society(site(6, prices, evs=[block, car("other", 1, arrives=2, leaves=6)]))
    assert results.power_kw("block") == [7, 7, 7, 0, 0, 0]


def test_a_peak_already_paid_for_is_used_again(society):
    results = society(
        site(
            6,
            [0.3, 0.3, 0.3, 0.1, 0.3, 0.3],
            tariff={"demand_charge": {"price_per_kw": 1}},
            evs=[car("rushed", 4, leaves=1), car("calm", 4, arrives=2, leaves=6)],
        )
    )
    assert results.power_kw("calm") == approx([0, 4, 0, 0])


def test_a_set_point_gives_way_to_a_load_that_no_forecast_saw(society):
    household = {"load_kw": {"L2": [1, 1, 2.5, 1, 1, 1]}}
    cars = [car(needs_kwh=16, leaves=6)]
    results = society(site(6, grid={"import_limit_kw": 5}, household=household, evs=cars))
    assert results.power_kw("car")[:3] == approx([4, 4, 2.5])
    assert [hour for hour, _ in reasons(results)] == ["00", "03"]
    assert results.summary["shortfall_kwh"] == 0
    assert results.messages("cut_order") == []


def test_a_battery_ends_at_its_final_soc_though_the_last_hours_have_no_room(society):
    household = {"load_kw": {"L1": [2, 2, 2, 2, 2, 9]}}
    keys = {"grid": {"import_limit_kw": 8}, "household": household, "batteries": [battery()]}
    results = society(site(6, [0.9, 0.9, 0.9, 0.3, 0.3, 0.1], **keys))
    assert min(results.power_kw("battery")) < 0
    assert results.summary["broken_rules"] == []


@pytest.mark.parametrize("foresight", [False, True])
def test_a_stay_longer_than_the_horizon_is_served(society, foresight):
    cars = [car(needs_kwh=40, leaves=24 * 10), car("later", arrives=24 * 9, leaves=24 * 10)]
    results = society(site(24 * 10, step_minutes=240, evs=cars), foresight=foresight)
    assert "the horizon has moved on" in dict(map(reversed, reasons(results)))
    assert results.summary["shortfall_kwh"] == approx(0, abs=0.01)


@settings(max_examples=12)
@given(random_sites())
def test_on_any_site_the_devices_obey_every_rule(society, scenario):
    results = society(scenario)
    assert (results.summary["broken_rules"], results.summary["fallbacks"]) == ([], 0)
    check(results.path)


@needs_data
def test_a_week_on_real_prices_and_load(society):
    shelly = {
        f"L{number}": {"file": str(DATA / "load" / f"shelly_3em_phase_{letter}.csv")}
        for number, letter in enumerate("abc", start=1)
    }
    cars = [
        car(
            f"{name}-{day}",
            kwh,
            arrival=f"2024-06-{day}T{hour}",
            departure=f"2024-06-{day + 1}T07:00",
            min_charge_kw=1.38,
        )
        for day in range(10, 16)
        for name, kwh, hour in (("big", 20, "17:30"), ("small", 12, "19:00"))
    ]
    results = society(
        site(
            168,
            {"file": str(DATA / "prices" / "smard_2024_hourly.csv")},
            start="2024-06-10T00:00",
            step_minutes=15,
            grid={"phase_limit_kw": 8.05},
            household={"load_kw": shelly},
            evs=cars,
        )
    )
    summary = results.summary
    assert (summary["broken_rules"], summary["shortfall_kwh"]) == ([], approx(0, abs=0.01))
    assert summary["objective"] < 0.7 * summary["on_arrival"]["objective"]
    assert summary["plans"] < summary["steps"] / 10
    check(results.path)
