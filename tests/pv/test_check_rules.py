"""Each rule of the check at its edge, as the manual states it, with sums worked by hand."""

import numpy as np
import pandas as pd
import pytest

from koradmap.pv.check import findings, outages, repairs, slow_losses
from koradmap.pv.check.findings import Plant
from koradmap.pv.check.peers import among_peers
from koradmap.pv.check.plants import checked_months
from tests.pv.test_check import DAYS, DUE, bills, changed, checked

EVEN = pd.Series(400.0, DAYS[:365])  # of 100 kW


def days(made, due=EVEN):
    table = pd.DataFrame({"kwh": due, "measured_kwh": made, "part_kwh": made, "impossible": False})
    return table.assign(outage=made == 0)


def kinds(found):
    return [one["kind"] for one in found]


@pytest.mark.parametrize(
    ("age", "low"), [(None, 0.77), (0, 0.87), (3, 0.88), (5.9, 0.88), (6, 0.81)]
)
def test_the_range_of_each_age(age, low):
    found = among_peers(days(EVEN), Plant(100, age=age, degradation=1), 0, False)[0]
    assert found["low"] == pytest.approx(low / 0.99 ** (age or 0))


def test_a_plant_s_age_is_that_in_the_middle_of_its_readings():
    plant = Plant(100, built=pd.Timestamp("2015-07-02"))
    assert among_peers(days(EVEN), plant, 0, False)[0]["age"] == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize(
    ("ratio", "count", "explained", "kind"),
    [
        *((0.76, 365, 0, "low"), (0.78, 365, 0, "peers"), (0.7, 365, 0.08, "peers")),
        *((0.7, 73, 0, "peers"), (0.68, 73, 0.005, "low")),
        *((1.07, 365, 0, "peers"), (1.09, 365, 0, "high"), (1.15, 73, 0, "peers")),
    ],
)
def test_the_range_widens_for_a_short_record(ratio, count, explained, kind):
    found = among_peers(days(ratio * EVEN)[:count], Plant(100), explained * 400 * count, False)[-1]
    assert found["kind"] == kind
    if kind == "low":
        assert found["lost_kwh"] == pytest.approx((0.92 - ratio - explained) * 400 * count)


@pytest.mark.parametrize(
    ("silent", "is_fault"),
    [
        (np.r_[10:14], False),
        (np.r_[10:15], True),
        (np.r_[10:19] * 2, False),
        (np.r_[10:20] * 2, True),
    ],
)
def test_silent_days_cost_what_the_plant_usually_makes_and_matter_by_length_or_sum(
    silent, is_fault
):
    made = changed(0.8 * EVEN, EVEN.index[silent], 0)
    [outage] = outages.outage_findings(days(made), 0.8, False)
    [gap] = outages.gap_findings(days(made.where(made > 0)), 0.8, False)
    assert kinds([outage, gap]) == (["outage", "gap"] if is_fault else ["pause", "missing"])
    assert outage["lost_kwh"] == gap["lost_kwh"] == pytest.approx(320 * len(silent))
    assert outage["count"] == len(silent)
    assert gap["at_worst"] == pytest.approx(0.8 * (1 - len(silent) / 365))


def test_an_outage_is_under_a_tenth_of_the_usual_on_a_day_worth_judging():
    due = changed(EVEN, EVEN.index[[30, 40]], [99, 101])
    made = changed(0.8 * due, EVEN.index[[10, 20, 30, 40]], [31, 33, 0, 0])
    assert np.flatnonzero(outages.are_outages(days(made, due), 0.8, 100)).tolist() == [10, 40]


@pytest.mark.parametrize(
    ("beyond", "idle", "expected"),
    [(31, 9, []), (31, 10, ["idle_since"]), (32, 0, ["unjudged"])],
)
def test_readings_beyond_the_weather(beyond, idle, expected):
    both = days(changed(EVEN, EVEN.index[365 - idle :], 0), EVEN.shift(-beyond))
    assert kinds(outages.weatherless_findings(both, 1, None, False)) == expected


@pytest.mark.parametrize(
    ("count", "left", "is_found"), [(37, 0.69, 1), (36, 0.69, 0), (37, 0.71, 0)]
)
def test_weak_sunny_days(count, left, is_found):
    made = changed(0.9 * EVEN, EVEN.index[5::9][:count], 360 * left)
    found = slow_losses.weak_days(days(made), 100)
    expected = [pytest.approx((-31, 37 * 360 * 0.31))] * is_found
    assert [(one["percent"], one["lost_kwh"]) for one in found] == expected
    assert slow_losses.weak_days(days(made), 140) == []  # none is sunny


def test_a_trend_is_a_share_of_the_first_year_and_a_decline_is_counted_from_it():
    months = pd.date_range("2019", periods=36, freq="MS")
    ratio = pd.Series(np.repeat([0.8, 0.76, 0.72], 12), months)
    assert slow_losses.yearly_trend(ratio, True) == (-5, round(np.hypot(0.3, 2 / 2), 2))
    assert slow_losses.yearly_trend(ratio[:18], True) == (-5, round(np.hypot(0.3, 2), 2))
    assert slow_losses.yearly_trend(ratio[:17], True) == (None, None)
    running = pd.DataFrame({"kwh": 1000, "measured_kwh": 1000 * ratio})
    assert slow_losses.decline_findings(running, -5, 1.9)[0]["lost_kwh"] == pytest.approx(12 * 120)
    assert slow_losses.decline_findings(running, -5, 2.1) == []


def test_a_dip_s_kwh_take_in_the_months_on_both_sides():
    read = bills(DUE)
    lost = read["2021-05":"2021-07"] * [0.05, 0.5, 0.02]
    dip = checked(read.sub(lost, fill_value=0), "monthly")["dip"]
    assert (dip["months"], dip["maybe_part"]) == (["2021-06-01"], False)
    assert dip["lost_kwh"] == pytest.approx(lost.sum(), rel=0.04)
    assert dip["percent"] == pytest.approx(-50, abs=1)


def test_bills_count_whole_months_of_outage_and_of_silence():
    found = checked(changed(bills(DUE), ["2020-02-01", "2021-07-01"], [0, np.nan]), "monthly")
    assert (found["outage_days"], found["missing_days"]) == (29, 31)


def test_a_day_needs_its_bright_hours_and_a_month_four_fifths_of_its_days():
    hours = pd.Series(1.0, pd.date_range("2022-06-01 01:00", periods=72, freq="h"))
    hours.iloc[[2, 24 + 11]] = np.nan
    assert findings.by_day(hours).fillna(-1).tolist() == [23, -1, 24]
    some = EVEN["2019-04-07":"2019-05-24"].to_frame("kwh")
    assert findings.by_month(some)["kwh"].fillna(-1).tolist() == [30 * 400, -1]


def test_several_spells_are_counted_together_and_dated_by_the_longest():
    found = findings.in_all([DAYS[:2], DAYS[5:8], DAYS[20:21]])
    assert [found[key] for key in ("first", "last", "count", "spells")] == [DAYS[5], DAYS[7], 6, 3]


@pytest.mark.parametrize(("count", "is_stuck"), [(6, False), (7, True)])
def test_a_week_of_one_reading_is_stuck(count, is_stuck):
    made, found = repairs.without_stuck(changed(DUE, DAYS[40 : 40 + count], 300), DUE)
    assert (made.isna().sum(), len(found)) == (count * is_stuck, is_stuck)
    assert repairs.without_stuck(EVEN, EVEN)[1] == []  # the weather does not change either


@pytest.mark.parametrize(("best", "most"), [(500, 800), (300, 640)])
def test_an_impossible_day(best, most):
    due = EVEN * 0 + best
    made = changed(0.8 * due, EVEN.index[[50, 150]], [most - 1, most + 1])
    kept, [found] = repairs.without_leaps(made, due, 100, False)
    assert (np.flatnonzero(kept.isna()).tolist(), found["kwh"]) == ([150], most + 1)


def test_a_catch_up_is_spread_as_the_weather_was():
    due = changed(EVEN, EVEN.index[50:53], [100, 200, 400])
    made = changed(0.5 * due, EVEN.index[50:53], [0, 0, 385])
    spread, [found] = repairs.without_leaps(made, due, 100, False)
    assert spread.iloc[50:53].tolist() == pytest.approx([55, 110, 220])
    assert (found["kind"], found["count"], found["kwh"]) == ("catch_up", 2, 385)


@pytest.mark.parametrize(
    ("late", "expected"), [(0.5, []), (0.7, ["clock_late"]), (-0.7, ["clock_early"])]
)
def test_a_clock_may_be_off_by_six_tenths_of_an_hour(late, expected):
    ends = pd.date_range("2022-06-01 01:00", periods=240, freq="h")
    made, due = (
        pd.Series(np.exp(-((ends.hour - noon) ** 2) / 8), ends) for noon in (13 + late, 13)
    )
    found = repairs.clock_findings(made, due)
    assert kinds(found) == expected
    assert all(one["hours"] == pytest.approx(0.7, abs=0.01) for one in found)


def test_twelve_bills_get_the_range_of_a_year():
    assert (
        kinds(among_peers(days(0.76 * bills(EVEN), bills(EVEN)), Plant(100), 0, True))[-1] == "low"
    )


@pytest.mark.parametrize(("built", "trend"), [(None, 0), (DAYS[0], -0.5)])
def test_only_ageing_that_was_expected_is_put_back_into_the_trend(built, trend):
    assert checked(DUE, built=built, degradation=0.5)["trend"] == pytest.approx(trend, abs=0.02)


def test_a_month_s_ratio_is_that_of_the_days_with_a_reading():
    due = changed(EVEN["2019-06"], slice("2019-06-28", None), 100)
    rows = days(0.9 * due.shift(3).shift(-3), due).assign(kwh_per_kwp=due / 100, outage_days=0)
    rows = rows.assign(ratio=findings.ratio_of(rows)).reset_index(names="time")
    assert checked_months(rows)["ratio"].item() == pytest.approx(0.9)
