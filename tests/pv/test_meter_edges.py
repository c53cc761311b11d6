"""Meters at the edges of the reader's rules. Each made table has one right reading."""

import numpy as np
import pandas as pd
import pytest

from koradmap.errors import InputError, captured_warnings
from koradmap.io.columns import naming
from koradmap.pv.check import repairs
from koradmap.pv.check.findings import Plant
from koradmap.pv.meter_layouts import _count
from koradmap.pv.meters import read_meter
from tests.pv.test_check import DUE, changed
from tests.pv.test_meters import ENDS, HOURS, PLANTS

WEATHER = np.resize([310.0, 120, 420, 260, 380], 40)


def read(columns=None, plants=PLANTS[:1], **table):
    """The kWh by time, and the warnings."""
    with naming(columns), captured_warnings() as said:
        readings = read_meter(pd.DataFrame(table), plants, 9)
    return readings.table.set_index("time")["measured_kwh"], " ".join(said)


@pytest.mark.parametrize(
    ("first", "slip"), [("2021-12-31", 0), ("2021-11-23", 39), ("2022-03-01", 9)]
)
def test_a_mistyped_year_at_the_turn_of_the_year(first, slip):
    days = pd.date_range(first, periods=40)
    typed = days.where(np.arange(40) != slip, days[slip].replace(year=2012))
    kwh, said = read(time=typed, kwh=WEATHER)
    assert (kwh.index.tolist(), kwh.tolist()) == (days.tolist(), WEATHER.tolist())
    assert f"among dates of {days[slip].year}" in said


def test_blank_quarters_are_unknown_hours():
    ends = pd.date_range("2022-06-01 00:15", periods=96, freq="15min")
    made = np.repeat(HOURS[0], 4) / 4
    made[[4, 5, 6, 7, 8, 45]] = np.nan  # all of 02:00, and a part of 03:00 and of 12:00
    kwh, _ = read(time=np.delete(ends, 52), kwh=np.delete(made, 52))  # 14:00 lacks a row
    assert sorted({*range(24)} - {*kwh.index.hour}) == [2, 12, 14]
    assert kwh["2022-06-01 13:00"] == HOURS[0, 12]


def test_an_idle_inverter_draws_up_to_three_percent():
    days = pd.date_range("2022-05-01", periods=40)
    kwh, said = read(time=days, kwh=np.r_[-12, -13, WEATHER[2:]])
    assert (kwh.iloc[0], kwh.index[1], len(kwh)) == (0, days[2], 39)
    assert "1 negative" in said


def test_a_repeated_reading_counts_once_even_beside_a_blank():
    days = pd.date_range("2022-05-01", periods=3)[[0, 0, 1, 1, 2]]
    kwh, said = read(time=days, kwh=[5, 5, np.nan, 3, 4])
    assert kwh.tolist() == [5, 3, 4]
    assert "2 repeated readings" in said


@pytest.mark.parametrize(("minutes", "hour"), [(-20, 0), (20, 0), (40, 1)])
def test_times_within_the_hour_go_to_the_nearest(minutes, hour):
    kwh, said = read(time=ENDS + pd.Timedelta(minutes=minutes), kwh=HOURS.ravel())
    assert (kwh.index[0], "within the hour" in said) == (ENDS[hour], True)


@pytest.mark.parametrize(
    ("hours", "moved", "words"),
    [
        (2, 0, None),
        (4, 0, "after noon, so its clock is wrong"),
        (-9, 9, "UTC"),
        (-6, 0, "before noon"),
    ],
)
def test_only_a_clock_of_utc_is_moved(hours, moved, words):
    times = ENDS + pd.Timedelta(hours=hours)
    kwh, said = read(time=times, kwh=HOURS.ravel())
    assert kwh.index[0] == times[0] + pd.Timedelta(hours=moved)
    assert words in said if words else not said


@pytest.mark.parametrize(
    ("header", "dates", "first"),
    [
        ("일자", ["2022-01-31", "2022-02-28", "2022-03-31"], "2022-01"),
        ("일자", ["2022-02-01", "2022-03-01", "2022-04-01"], "2022-02"),
        ("검침일", ["2022-02-01", "2022-03-01", "2022-04-01"], "2022-01"),
        ("검침일", ["2022-01-31", "2022-02-28", "2022-03-31"], "2022-01"),
    ],
)
def test_the_month_of_a_dated_bill(header, dates, first):
    kwh, _ = read(**{header: dates, "kwh": [9100, 8400, 13_300]})
    assert kwh.index.tolist() == pd.date_range(first, periods=3, freq="MS").tolist()


def test_every_second_day_is_refused():
    with pytest.raises(InputError, match="every 2 days"):
        read(time=pd.date_range("2022-05-01", periods=40, freq="2D"), kwh=WEATHER)


def test_a_unit_that_replaced_another_is_not_missed_and_a_silent_one_is():
    days = pd.date_range("2022-05-01", periods=4)
    units = {
        "1호기": [1, 2, np.nan, np.nan],
        "2호기": [np.nan, np.nan, 4, 3],
        "3호기": [20, np.nan, 10, 30],
    }
    kwh, said = read(일자=days, **{f"{unit} 발전량": made for unit, made in units.items()})
    assert kwh.to_dict() == {days[0]: 21, days[2]: 14, days[3]: 33}
    assert "1 day" in said


@pytest.mark.parametrize(
    ("header", "number"),
    [
        ("7시", 7),
        ("06:00-07:00", 7),
        ("23:00~00:00", 24),
        ("Sep", 9),
        ("12.0", 12),
        ("3월 발전량", 3),
    ],
)
def test_the_number_in_a_header(header, number):
    assert _count(header) == number


def test_silent_days_between_two_units_take_the_smaller_factor():
    made = changed(DUE["2022-01":"2022-06"], slice("2022-04", None), lambda kwh: kwh / 1000)
    made["2022-03-30":"2022-04-02"] = 0
    factors, [found] = repairs.unit_factors(made, DUE[made.index], Plant(100), False)
    assert factors["2022-03-29":"2022-04-03"].tolist() == [1] * 5 + [1000]
    assert [found[key] for key in ("named", "meant", "whole")] == ["kWh", "MWh", False]


def test_a_lifetime_counter_that_sleeps_at_zero_made_nothing_by_night():
    shown = np.where(HOURS.ravel() > 0, 90_000 + HOURS.cumsum(), 0)
    kwh, _ = read(time=ENDS, 누적발전량=shown)
    assert kwh[ENDS[24:48]].tolist() == HOURS[1].tolist()
