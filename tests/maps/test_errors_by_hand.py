"""The parts of the standard error and of the scores, on cases that are worked by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import CRS
from scipy.spatial.distance import cdist

import koradmap as km
from koradmap import sun
from koradmap.kriging.model import KrigingModel
from koradmap.maps import fields, uncertainty, validation
from koradmap.maps.means import Averager
from koradmap.maps.uncertainty import ExtraVariance, Persistence

MONTHS = np.arange("2020-01", "2022-01", dtype="datetime64[M]")


@pytest.mark.parametrize(("other", "correlation"), [(1, 0.8), (12, 0.2), (13, 0.1)])
def test_two_months_average_by_their_correlation(other, correlation):
    found = Persistence(0.8, 0.2, 0.1).shrinkage(MONTHS[[0, other]], np.array([3, 1]))
    assert found == pytest.approx(np.sqrt(9 + 1 + 6 * correlation) / 4)


def test_the_correlations_of_made_errors_are_found():
    random = np.random.default_rng(0)
    place, year, month, own = (random.normal(size=(5000, n)) for n in (1, 2, 12, 24))
    errors = place + 2 * year.repeat(12, axis=1) + np.tile(month, 2) + 2 * own  # variance 10
    errors[::3, 5] = np.nan
    found = uncertainty.persistence(errors, MONTHS)
    assert (found.same_year, found.same_month, found.other) == pytest.approx(
        (0.5, 0.2, 0.1), abs=0.03
    )


def test_means_weigh_days_and_skip_an_empty_month():
    ghi = np.arange(24.0)[:, None]
    ghi[0] = np.nan
    means, errors = Averager(MONTHS, Persistence(0, 0, 0))(ghi, 1 + 2 * (ghi // 12))[..., 0]
    assert_allclose(means[:3], [12, 7, 8])
    days = [31, 28.5, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    assert means[12] == pytest.approx(np.average(means[:12], weights=days))
    assert_allclose(errors[[0, 2]], [3, np.sqrt(2)])


def test_each_season_s_errors_set_its_scale():
    size = np.where(np.isin(MONTHS.astype(int) % 12, [11, 0, 1]), 6, 2)
    errors = np.random.default_rng(0).normal(size=(4000, 24)) * size
    found = uncertainty.scale(errors, np.full(errors.shape, 4.0), MONTHS)
    assert_allclose(found[[0, 12, 3, 9]], [9, 9, 1, 1], rtol=0.06)
    assert_allclose(uncertainty.scale(errors * np.nan, errors**2, MONTHS), 1)


def test_what_is_added_at_sea_at_height_and_far_away(monkeypatch):
    stations = 1_000_000 + np.c_[np.arange(11) * 10_000, np.full(11, 800_000)]
    heights = iter([np.arange(11) * 100.0, np.array([900, 2900, 0, 0])])
    monkeypatch.setattr(uncertainty, "looked_up", lambda *_: next(heights))
    places = stations[0] - [[20_000, 0], [0, 0], [70_000, 0], [0, 0]]
    found = ExtraVariance.of(CRS(5179), stations).at(places, np.array([0, 0, 0, 0.5]))
    assert_allclose(np.sqrt(found), [0, 2 * 0.045, 0.02 / 2, 0.035 / 2], atol=1e-12)


def test_the_interval_of_days_holds_nine_in_ten_and_follows_each_day_s_scatter():
    random = np.random.default_rng(0)
    values = random.normal(size=(200, 40)) * np.repeat([1, 3], 20)
    flat = km.Variogram("exponential", 1e-6, 1000)
    model = KrigingModel(random.uniform(0, 1e6, (200, 2)), values, flat, np.ones(200))
    scale = fields._scale(model, 1.0, values, np.arange(40))
    assert (scale[:20].mean(), scale[20:].mean()) == pytest.approx((1.15, 8.85), rel=0.08)


def test_the_baselines_are_the_other_stations_mean_and_their_inverse_squares(country):
    options = {"model": lambda s: 0.2 + 0.55 * s, "screen": False, **country.place}
    records = country.records[country.records["time"] < "2021-02"]
    table = km.cross_validate(records, **options).set_index("station")
    estimates = km.station_estimates(records, **options).set_index("station")
    own, others = estimates.loc[["S0002"]], estimates.drop("S0002")
    metres = cdist(own.get_coordinates(), others.get_coordinates())[0]
    clearness = others["ghi_estimated"] / others["h0"]
    expected = clearness.mean(), np.average(clearness, weights=metres**-2)
    found = table.loc["S0002", ["national_mean", "inverse_distance"]] / own["h0"].item()
    assert found.tolist() == pytest.approx(expected)
    h0 = sun.monthly(np.datetime64("2021-01"), country.stations["lat"][2], 1).h0
    assert own["h0"].item() == pytest.approx(h0)


def test_scores_by_group_and_of_the_baselines():
    table = pd.DataFrame({"station": [1, 1, 2], "time": ["2021-03-01", "2022-04-01", "2022-03-01"]})
    table = table.assign(measured=10.0, predicted=[11, 13, 6], std=1, healthy=[True, True, False])
    table = table.assign(national_mean=[12, 12, 15], inverse_distance=9)
    assert km.validation_scores(table)["bias"].tolist() == [0, 2, 3, -1]
    assert km.validation_scores(table, "month")["bias"].to_dict() == {3: -1.5, 4: 3}
    assert km.validation_scores(table, "station")["bias"].to_dict() == {1: 2, 2: -4}


def test_a_moved_station_is_left_out_with_all_that_stood_at_its_sites():
    xy = np.array([[0, 0], [9000, 0], [9050, 0], [20_000, 0], [20_200, 0]])
    network = SimpleNamespace(xy=xy, sites=pd.DataFrame({"station": [1, 1, 2, 2, 3]}))
    assert validation._groups(network, np.ones(5, bool), "station").tolist() == [0, 0, 0, 0, 1]
