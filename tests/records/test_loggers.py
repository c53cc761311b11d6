"""Loggers' and other providers' files, made from three made-up days whose hours are the truth."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import koradmap as km

ENDS = pd.date_range("2022-06-01 01:00", periods=72, freq="h")
SHAPE = np.clip(np.sin((np.arange(1, 25) - 6) / 14 * np.pi), 0, 1)
HOURS = (np.array([[3], [0.6], [2]]) * SHAPE).round(2)
TRUTH = HOURS.ravel()


def read(times, columns=None, **values):
    pd.DataFrame({"time": times, **values}).to_csv("a.csv", index=False)
    return km.read("a.csv", station="A", columns=columns)


def parts(minutes):
    """Their ends, and the MJ/m² of each."""
    each = 60 // minutes
    ends = pd.date_range(end=ENDS[-1], periods=72 * each, freq=f"{minutes}min")
    return ends, np.repeat(TRUTH, each) / each


@pytest.mark.parametrize("night", ["held", "zero", "zero at midnight", "held until three"])
def test_a_running_total_is_differenced(night):
    totals = HOURS.cumsum(axis=1)
    if night == "held until three":
        totals[1:, :3] = totals[:-1, -1:]
    elif night != "held":
        totals[:, 20 if night == "zero" else 23 :] = 0
    with pytest.warns(km.KoradmapWarning, match="adds up through each day"):
        np.testing.assert_allclose(read(ENDS, ghi=totals.ravel())["ghi"], TRUTH, atol=1e-6)


@pytest.mark.warned("adds up", "marks such as")
@pytest.mark.parametrize(
    ("reading", "lost"), [(np.nan, [11, 12]), (0, [11, 12]), (9999, [11, 12]), (1, [10, 11, 12])]
)
def test_no_hour_takes_the_gain_of_a_lost_reading(reading, lost):
    totals, expected = HOURS.cumsum(axis=1).ravel(), TRUTH.copy()
    totals[11], expected[lost] = reading, np.nan
    np.testing.assert_allclose(read(ENDS, ghi=totals)["ghi"], expected, atol=1e-6)


@pytest.mark.warned("adds up")
def test_only_the_stations_that_add_up_are_differenced():
    plain = pd.DataFrame({"station": "A", "time": ENDS, "ghi": TRUTH})
    adding = plain.assign(station="B", ghi=HOURS.cumsum(axis=1).ravel())
    found = km.read(pd.concat([plain, adding])[::-1])
    np.testing.assert_allclose(found["ghi"], np.tile(TRUTH, 2), atol=1e-6)


RAIN = np.zeros(72)  # made up: a storm over midnight, and a shower that grows until it stops
RAIN[[1, 2, 20, 22, 23, 24, 25]], RAIN[60:67] = [4, 11, 0.5, 3.5, 1, 0.5, 2], np.arange(1, 8)


@pytest.mark.parametrize("dry", [0, np.nan])
@pytest.mark.parametrize("restart", ["0h", "1h", "10h"])
def test_rain_may_add_up_too(restart, dry):
    totals = pd.Series(RAIN).groupby((ENDS - pd.Timedelta(restart)).date).cumsum()
    with pytest.warns(km.KoradmapWarning, match="precipitation adds up"):
        found = read(ENDS, ghi=TRUTH, precipitation=totals.where(totals > 0, dry))
    np.testing.assert_allclose(found["precipitation"].fillna(0), RAIN)


@pytest.mark.parametrize("hours", [slice(None), slice(48, 67)])
def test_rain_that_grows_to_the_end_is_no_total(hours):
    found = read(ENDS[hours], ghi=TRUTH[hours], precipitation=RAIN[hours])
    np.testing.assert_allclose(found["precipitation"], RAIN[hours])


def test_a_morning_is_no_running_total():
    np.testing.assert_allclose(read(ENDS[:13], ghi=TRUTH[:13])["ghi"], TRUTH[:13])


@pytest.mark.warned("adds up")
@pytest.mark.parametrize("minutes", [1, 10, 30])
@pytest.mark.parametrize("form", ["sums", "watts", "totals", "starts"])
def test_minutes_become_hours(minutes, form):
    ends, light = parts(minutes)
    columns = {"watts": {"ghi": "ghi:W/m2"}, "starts": {"time": "time:start"}}.get(form)
    if form == "watts":
        light = np.where(light > 0, light * 1e6 / (60 * minutes), -1.5)
    elif form == "totals":
        light = light.reshape(3, -1).cumsum(axis=1).ravel()
    elif form == "starts":
        ends -= pd.Timedelta(minutes=minutes)
    found = read(ends, columns, ghi=light, temp_air=20, precipitation=0.1)
    assert found["time"].tolist() == ENDS.tolist()
    np.testing.assert_allclose(found["ghi"], TRUTH, atol=1e-4)
    np.testing.assert_allclose(found[["temp_air", "precipitation"]], [[20, 6 / minutes]] * 72)


def test_an_hour_that_lacks_readings_is_never_dark():
    ends, light = parts(10)
    kept, expected = ~np.isin(np.arange(len(ends)), [60, 72, 73]), TRUTH.copy()
    expected[12] = np.nan
    with pytest.warns(km.KoradmapWarning, match="lacking in 2 hours"):
        np.testing.assert_allclose(read(ends[kept], ghi=light[kept])["ghi"], expected)


def test_minutes_that_make_no_hours():
    with pytest.raises(km.InputError, match="every 7 minutes"):
        read(pd.date_range("2022-06-01", periods=50, freq="7min"), ghi=0)
    with pytest.raises(km.InputError, match="no whole hour"):
        read(parts(1)[0][:5], ghi=0)
    with pytest.raises(km.InputError, match="two different readings"):
        read(parts(10)[0][[0, 1, 2, 2]], ghi=[0, 0, 0, 0.1])


def test_a_day_above_the_atmosphere_is_named():
    """FAO-56's table gives 42 MJ/m² for June at 38° N, and 15 for December."""
    days = pd.DataFrame({"station": 108, "time": ["2022-06-15", "2022-12-15"], "ghi": [30, 20]})
    with pytest.warns(km.KoradmapWarning, match=r"atmosphere's at station 108 on 2022-12-15 \(20"):
        km.read(days)
    with pytest.warns(km.KoradmapWarning, match=r"atmosphere's at station A on 2022-06-01"):
        read(ENDS, ghi=2 * TRUTH)


@pytest.mark.parametrize(("unit", "ghi"), [("kW-hr/m^2/day", 18), ("MJ/m^2/day", 5)])
def test_nasa_power_s_unit_is_read_or_asked_for(unit, ghi):
    table = "YEAR,MO,DY,ALLSKY_SFC_SW_DWN\n2022,6,1,5\n2022,6,2,-999\n"
    legend = f"-BEGIN HEADER-\nALLSKY_SFC_SW_DWN     Irradiance ({unit}) \n-END HEADER-\n"
    Path("a.csv").write_text(legend + table, "utf-8")
    np.testing.assert_allclose(km.read("a.csv", station="A")["ghi"], [ghi, np.nan])
    Path("a.csv").write_text(table, "utf-8")
    with pytest.raises(km.InputError, match="does not say the unit"):
        km.read("a.csv", station="A")


def test_one_station_in_two_spellings():
    Path("a.csv").write_text("TM,STN_ID,STN,SI\n202206010900,108.0,108,1.4\n", "utf-8")
    assert km.read("a.csv")["station"].tolist() == [108]
