import pytest
from pytest import approx

from sgam.errors import InputError
from tests.helpers import DATA, needs_data, site


@pytest.fixture
def read(load, tmp_path):
    """The series that a file gives, as a price or as a load."""

    def read(text, quantity, series=None, hours=2, **keys):
        (tmp_path / "series.csv").write_text(text, encoding="utf-8")
        source = {"file": "series.csv"} | (series or {})
        if quantity == "price":
            return load(site(hours, source, **keys)).tariff.buy_per_kwh.tolist()
        scenario = site(hours, household={"load_kw": {"L1": source}}, **keys)
        return load(scenario).site.household_kw[0].tolist()

    return read


def two_rows(heading, first="1", second="2"):
    return f"time,{heading}\n2025-06-11 00:00,{first}\n2025-06-11 01:00,{second}\n"


@pytest.mark.parametrize(
    ("heading", "quantity", "factor"),
    [
        ("price [EUR/MWh]", "price", 1e-3),
        ("Preis (ct/kWh)", "price", 1e-2),
        ("price (p/kWh)", "price", 1e-2),
        ("price_eur_per_kwh", "price", 1),
        ("price_ct_kwh", "price", 1e-2),
        ("price_per_kwh", "price", 1),
        ("c€/kWh", "price", 1e-2),
        ("price_c_per_kwh", "price", 1e-2),
        ("P (EUR/kWh)", "price", 1),
        ("p_eur_per_kwh", "price", 1),
        ("Phase C energy Wh", "load", 1e-3),
        ("p_active_kwh", "load", 1),
        ("load_kw", "load", 1),
        ("P (W)", "load", 1e-3),
        ("p_kwh", "load", 1),
        ("Energy Wh", "load", 1e-3),
    ],
)
def test_the_unit_comes_from_the_heading(read, heading, quantity, factor):
    assert read(two_rows(heading), quantity) == approx([factor, 2 * factor])


@pytest.mark.parametrize(
    "text",
    [
        "time,kW\n2025-06-10T22:00:00Z,1.5\n2025-06-10T23:00:00Z,2\n",
        "time (UTC),kW\n2025-06-10 22:00,1.5\n2025-06-10 23:00,2\n",
        "kW,time\n2,2025-06-11T01:00+02:00\n1.5,2025-06-11T00:00+02:00\n",
        "Export\n\nZeit;Last [kW];\n11.06.2025 00:00;1,5;\n\n11.06.2025 01:00;2;\nSumme;3,5;\n",
        "time,kW,remarks\n2025-06-11 00:00,1.5,fine\n2025-06-11 01:00,2,\n",
        "time,load\n,kW\n2025-06-11 00:00,1.5\n2025-06-11 01:00,2\n",
        "period_end,kW\n2025-06-11 01:00,1.5\n2025-06-11 02:00,2\n",
        "to,from,kW\n2025-06-11 01:00,2025-06-11 00:00,1.5\n2025-06-11 02:00,2025-06-11 01:00,2\n",
        "date\ttime\tkW\n2025-06-11\t00:00\t1.5\n2025-06-11\t01:00\t2\n",
        '"time","kW"\n"2025-06-11 12:00 AM","1,5"\n"2025-06-11 1:00 AM","2"\n',
        "time,kW\n11/06/2025 00:00,1.5\n11/06/2025 01:00,2\n11/06/2025 02:00,2\n"
        "13/06/2025 00:00,0\n",
    ],
)
def test_ways_to_write_one_table(read, text):
    assert read(text, "load") == [1.5, 2]


def test_column_unit_and_timezone_settle_what_the_file_does_not_say(read):
    text = "time,a,b\n2025-06-10 22:00,1,30\n2025-06-10 23:00,2,40\n"
    series = {"column": "b", "unit": "ct/kWh", "timezone": "UTC"}
    assert read(text, "price", series) == approx([0.3, 0.4])


def test_smard_with_its_repeated_hour_thousands_and_dashed_quarters(read):
    rows = "".join(
        f"27.10.2024 {hour}:{minute};27.10.2024 00:00;{price if minute == '00' else '-'};5\n"
        for hour, price in (("01", "-1,50"), ("02", "1.022,27"), ("02", "80,00"), ("03", "7,00"))
        for minute in ("00", "15", "30", "45")
    )
    text = f"\ufeffDatum von;Datum bis;Deutschland/Luxemburg [€/MWh] Original;Polen [€/MWh]\n{rows}"
    prices = read(text, "price", hours=4, start="2024-10-27T01:00")
    assert prices == approx([-0.0015, 1.02227, 0.08, 0.007])
    with pytest.raises(InputError, match="Set `column` to one of"):
        read(text, "price", start="2024-10-27T01:00", timezone="Europe/Warsaw")


def test_shelly_unsorted_repeated_and_changing_step_keeps_its_energy(read):
    coarse = [f"2025-06-10 22:{minute:02},100,0\n" for minute in range(0, 60, 10)]
    fine = [f"2025-06-10 23:{minute:02},20,0\n" for minute in range(60)]
    heading = "Date/time UTC,Active energy Wh (A),Returned energy Wh (A)\n"
    load_kw = read(heading + "".join(fine + coarse + coarse), "load", step_minutes=15)
    assert load_kw == approx([0.6] * 4 + [1.2] * 4)


def test_pvgis_is_in_watts_and_stands_for_whole_utc_hours(read):
    text = (
        "Latitude (decimal degrees):\t48.1\nRadiation database:\tPVGIS-SARAH3\n\n"
        "time,P,G(i),H_sun,T2m\n20250610:2210,1500.0,1,1,1\n20250610:2310,250.5,1,1,1\n\n"
        "P: PV system power (W)\n"
    )
    assert read(text, "load") == approx([1.5, 0.2505])


HOURS = [f"2025-06-11 {hour:02}:00,1\n" for hour in range(8)]


@pytest.mark.parametrize(
    ("text", "series", "words"),
    [
        (two_rows("value"), {}, "Set `unit`"),
        (two_rows("kW"), {"unit": "W"}, "is in kW, but `unit` says W"),
        (two_rows("kW"), {"unit": "EUR/MWh"}, "does not fit"),
        (two_rows("a kW,b kW", "1,1", "2,2"), {}, "Set `column` to one of: `a kW`, `b kW`"),
        (two_rows("kW"), {"column": "load"}, "no column `load`"),
        (two_rows("kW", first="#DIV/0!"), {}, "series.csv:2: `#DIV/0!` is not a number"),
        (two_rows("kW", second="two"), {}, r"series.csv:3: `two` is not a number"),
        (two_rows("kW", second="1,5"), {}, "series.csv:3: this row has more cells"),
        (two_rows("kW", second=""), {}, "no values from 2025-06-11 01:00 to 2025-06-11 02:00"),
        (two_rows("kW") + "2025-06-11 01:00,3\n", {}, "series.csv:4: the same time as on line 3"),
        (two_rows("kW").replace("2025", "2024"), {}, "it spans 2024-06-11 00:00"),
        ("time,kW\n" + "".join(HOURS[:1] + HOURS[2:]), {}, "no values from 2025-06-11 01:00"),
        ("time,kW\n" + "".join([HOURS[0], "soon,1\n", *HOURS[1:]]), {}, ":3: this row has no date"),
        ("time,kW\n11/06/2025 00:00,1\n11/06/2025 01:00,2\n", {}, "day or the month first"),
        ("time;W\n2025-06-11 00:00;1.234\n2025-06-11 01:00;987\n", {}, "thousands mark"),
        ("time,kW\n2025-03-30 02:00,1\n2025-03-30 03:00,2\n", {}, "does not exist"),
        ("time,kW\n2025-02-30 02:00,1\n", {}, "series.csv:2: .* is no time"),
        ("kW\n1\n2\n", {}, "no row with a date"),
    ],
)
def test_nothing_is_misread_in_silence(read, text, series, words):
    with pytest.raises(InputError, match=words):
        read(text, "load", series)


def real(name):
    return {"file": str(DATA / name)}


@needs_data
def test_the_real_smard_files(load):
    year = load(site(8784, real("prices/smard_2024_hourly.csv"), start="2024-01-01T00:00"))
    prices = 1000 * year.tariff.buy_per_kwh
    assert (prices[0], prices.min(), prices.max()) == approx((0.10, -135.45, 936.28))
    assert (prices.mean(), (prices < 0).sum()) == (approx(78.5120, abs=1e-4), 457)
    assert year.site.timeline.time(int(prices.argmin())).isoformat() == "2024-05-12T13:00:00+02:00"
    dashed = real("prices/smard_2024-10_quarterhour_dashes.csv")
    october = load(site(265, dashed, start="2024-10-21T00:00"))
    first = year.site.timeline.slot_at(october.site.timeline.start)
    assert 1000 * october.tariff.buy_per_kwh == approx(prices[first : first + 265])


@needs_data
def test_the_real_shelly_files(load):
    phases = {f"L{n}": real(f"load/shelly_3em_phase_{x}.csv") for n, x in enumerate("abc", start=1)}
    january = load(site(744, start="2025-01-01T00:00Z", household={"load_kw": phases}))
    assert january.site.household_kw.sum(axis=1) == approx([133.762, 104.412, 186.341], abs=1e-3)


@needs_data
def test_the_real_pvgis_file(load):
    pv = [{"id": "roof", "power_kw": real("pv/pvgis_glasgow_4kwp_2023.csv")}]
    year = load(site(8760, start="2023-01-01T00:00", timezone="UTC", pv=pv))
    power_kw = year.site.pv[0].available_kw
    assert (power_kw.sum(), power_kw.max()) == approx((3387.049, 3.29956), abs=1e-3)
    assert (
        year.site.timeline.time(int(power_kw.argmax())).isoformat() == "2023-04-20T12:00:00+00:00"
    )
