"""The plant's geometry, words and sums, worked by hand."""

import numpy as np
import pandas as pd
import pytest

import koradmap as km
from koradmap.pv import meter_counters, output
from koradmap.pv.climate import KINDS, _shares_in_kinds
from koradmap.pv.system import faces_pole


def test_each_word_for_a_bearing_is_the_sum_of_its_winds():
    winds = {"north": 1, "east": 1j, "south": -1, "west": -1j}
    winds |= dict(zip("북동남서nesw", [*winds.values()] * 2, strict=True))
    for word, bearing in output._COMPASS.items():
        parts = [name for name in winds if name in word and (len(name) > 1) == (len(word) > 2)]
        assert np.degrees(np.angle(sum(map(winds.get, parts)))) % 360 == bearing, word
    assert [output._bearing(word) for word in ("정남향", "South-West", "동쪽")] == [180, 225, 90]


@pytest.mark.parametrize(("lat", "sun"), [(36, 24), (-40, 20), (10, 35), (60, 10)])
def test_rows_are_spaced_for_the_winter_sun_of_their_latitude(lat, sun):
    pitch = np.cos(np.radians(40)) + np.sin(np.radians(40)) / np.tan(np.radians(sun))
    assert km.PVSystem().gcr_at(40, lat) == pytest.approx(1 / pitch)
    lone = km.PVSystem(gcr=0, module_efficiency=18)
    assert lone.kw_per_m2(40, lat) == pytest.approx(0.18 / pitch)


def test_other_mountings_and_the_densest_rows():
    assert km.PVSystem().gcr_at(2, 36) == 0.8
    assert km.PVSystem(mounting="tracker").kw_per_m2(0, 36) == pytest.approx(0.35 * 0.21)
    assert km.PVSystem(gcr=0.5).kw_per_m2(30, 36, [0, -25]).tolist() == [0.105, 0]
    assert km.PVSystem().gcr_at(90, 36, 10) == km.PVSystem().gcr_at(90, 36, -10)


@pytest.mark.parametrize(("mounting", "degrees"), [("rack", 45), ("tracker", -26.565), ("roof", 0)])
def test_the_slope_across_the_rows(mounting, degrees):
    """The ground rises to the north by 1, and to the west by a half."""
    assert km.PVSystem(mounting=mounting).cross_slope(-0.5, 1, 180) == pytest.approx(
        degrees, abs=1e-3
    )


def test_modules_face_the_pole_within_60_degrees_of_it():
    assert faces_pole([59, 61, 301, 0, 180], [36, 36, 36, -36, -36]).tolist() == [1, 0, 1, 0, 1]


@pytest.mark.parametrize(
    ("capacities", "unit"), [([2.9], "MW"), ([3, 1], None), ([0.5, 9], "MW"), ([5, 200_001], "W")]
)
def test_the_unit_that_capacities_suggest(capacities, unit):
    assert output._unit_by_size(np.array(capacities)) == unit


def test_the_kinds_of_day_are_equally_common_and_take_each_day_once():
    shares = _shares_in_kinds(31)
    np.testing.assert_allclose(shares.sum(axis=0), 1)
    np.testing.assert_allclose(shares.sum(axis=1), 31 / KINDS)


def test_a_counter_that_starts_each_month_and_dips_once():
    made = pd.Series(np.arange(1.0, 91), pd.date_range("2022-01-01", periods=90))
    shown = made.groupby(made.index.month).cumsum()
    shown.iloc[10], made.iloc[9:12] = 3, np.nan
    assert meter_counters.is_counter(shown, "daily")
    found = meter_counters.made_between(shown, "daily", pd.Timedelta("1D"))
    pd.testing.assert_series_equal(found, made)
