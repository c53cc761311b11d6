from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import koradmap as km
from koradmap.kriging import engines, model
from koradmap.kriging import model as kriging_model
from koradmap.kriging.variogram import SHAPES

V = km.Variogram("exponential", partial_sill=1.0, range=150_000, nugget=0.1)
ENGINES = ["batched", "pykrige"]


def simulated(count=60, fields=1, seed=0, variogram=V):
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 400_000, (count, 2))
    covariance = variogram.partial_sill + variogram.nugget - variogram(cdist(xy, xy))
    return xy, np.linalg.cholesky(covariance) @ random.normal(size=(count, fields))


TARGETS = np.random.default_rng(1).uniform(0, 400_000, (50, 2))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("model", SHAPES)
def test_answers_of_r_gstat(model, engine):
    theirs = pd.read_csv(Path(__file__).parents[1] / "fixtures/gstat.csv").query("model == @model")
    i = np.arange(12)
    xy = np.c_[i * 37 % 100, i * 61 % 100] * 1000  # integers, on which PyKrige alone crashes
    found = km.ordinary_kriging(
        xy, np.sin(i) + i / 5, theirs[["x", "y"]], km.Variogram(model, 1, 80_000, 0.1), engine
    )
    assert_allclose(found, theirs[["var1.pred", "var1.var"]].T, atol=1e-9)


@given(st.integers(0, 999), st.sampled_from(list(SHAPES)), st.floats(0, 0.4))
def test_the_engines_agree_whatever_is_missing(seed, model, share):
    xy, values = simulated(25, 4, seed)
    values[3:][np.random.default_rng(seed).random((22, 4)) < share] = np.nan
    variogram = km.Variogram(model, 1, 150_000, 0.05)
    ours, theirs = (km.ordinary_kriging(xy, values, TARGETS, variogram, e) for e in ENGINES)
    assert np.isfinite(ours).all()
    assert_allclose(ours, theirs, atol=1e-8)


@pytest.mark.parametrize("share", [0.02, 0.3])
def test_many_patterns_of_gaps_over_several_blocks_match_pykrige(share, monkeypatch):
    monkeypatch.setattr(engines, "CACHED_VALUES", 1)
    random = np.random.default_rng(2)
    xy, values = simulated(fields=40)
    values[random.random(values.shape) < share] = np.nan
    targets = random.uniform(0, 400_000, (600, 2))
    ours, theirs = (km.ordinary_kriging(xy, values, targets, V, engine) for engine in ENGINES)
    assert np.isfinite(ours).all()
    assert_allclose(ours, theirs, atol=1e-8)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("apart", [0, 1])
def test_stations_at_one_spot_are_merged_and_named(engine, apart):
    xy, values = simulated()
    exact = km.Variogram("gaussian", 1, 50_000)
    with pytest.warns(km.KoradmapWarning, match="0 and 60"):
        found = km.ordinary_kriging(
            [*xy, xy[0] + apart], [*values, values[0] + 2], xy[:1], exact, engine
        )
    assert found[0] == pytest.approx(values[0, 0] + 1, abs=1e-3)


@pytest.mark.parametrize("count", [1, 2])
def test_too_few_stations(count):
    with pytest.raises(km.InputError, match="at least three"):
        km.ordinary_kriging(*simulated(count), TARGETS, V)


def test_equal_values_give_a_constant_map():
    xy, values = simulated()[0], np.full(60, 4.2)
    estimate, variance = km.ordinary_kriging(xy, values, TARGETS, km.fit_variogram(xy, values))
    assert_allclose(estimate, 4.2)
    assert_allclose(variance, 0)


def test_relief_is_kept_and_its_absence_is_reported():
    for seed in range(10):
        xy, values = simulated(95, 1, seed)
        estimate = km.ordinary_kriging(xy, values, TARGETS, km.fit_variogram(xy, values))[0]
        assert estimate.std() > 0.3 * values.std()
    with pytest.warns(km.KoradmapWarning, match="no spatial structure"):
        km.fit_variogram(xy, np.random.default_rng(0).permutation(values))


def test_the_fit_recovers_a_known_variogram():
    found = km.fit_variogram(*simulated(95, 60))
    assert found.model == "exponential"
    assert_allclose(found([10_000, 50_000, 200_000]), V([10_000, 50_000, 200_000]), rtol=0.15)


@pytest.mark.parametrize("engine", ENGINES)
def test_on_a_station_the_value_is_exact_and_the_variance_not_negative(engine):
    xy, values = simulated()
    estimate, variance = km.ordinary_kriging(xy, values, xy, V, engine)
    assert_allclose(estimate, values, atol=1e-9)
    assert 0 <= variance.min() <= variance.max() < 1e-9


def test_row_order_and_block_size_do_not_matter(monkeypatch):
    xy, values = simulated(fields=3)
    before = km.ordinary_kriging(xy, values, TARGETS, km.fit_variogram(xy, values))
    monkeypatch.setattr(model, "BLOCK", 7)
    xy, values = xy[::-1], values[::-1]
    assert_allclose(
        km.ordinary_kriging(xy, values, TARGETS, km.fit_variogram(xy, values)), before, atol=1e-9
    )


def test_standardised_errors_of_a_simulated_field_are_near_one():
    xy, values = simulated(190, 40)
    estimate, variance = km.ordinary_kriging(
        xy[:95], values[:95], xy[95:], km.fit_variogram(xy[:95], values[:95])
    )
    assert np.mean((estimate - values[95:]) ** 2 / variance) == pytest.approx(1, abs=0.1)


def test_the_closed_form_leave_out_equals_leaving_out():
    xy, values = simulated(20, 3)
    values[5, 1] = np.nan
    found = kriging_model.KrigingModel(xy, values, V, np.zeros(20)).left_out()
    expected = km.ordinary_kriging(xy[1:], values[1:], xy[:1], V, "pykrige")
    assert_allclose(np.array(found)[:, :1], expected, atol=1e-9)


def test_a_large_network_matches_the_global_system_without_seams(monkeypatch):
    smooth = km.Variogram("matern", 1, 150_000, 0.01)
    xy, values = simulated(1500, 2, variogram=smooth)
    line = np.linspace((0, 30_000), (400_000, 370_000), 4000)
    local = km.ordinary_kriging(xy, values, line, smooth)[0]
    assert_allclose(km.ordinary_kriging(xy, values, line[777:900], smooth)[0], local[777:900])
    monkeypatch.setattr(kriging_model, "MOST_GLOBAL", 2000)
    apart = local - km.ordinary_kriging(xy, values, line, smooth)[0]
    assert 0 < np.abs(apart).max() < 0.03
    assert np.abs(np.diff(apart, axis=0)).max() < 5e-4


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("at_the_sites", [False, True])
def test_pykrige_smooths_each_site_by_its_own_error(axes, at_the_sites):
    """Against the textbook system, with the errors on the diagonal of the covariance."""
    random = np.random.default_rng(3)
    points, values = random.uniform(0, 400_000, (20, axes)), random.normal(size=(20, 1))
    targets = points if at_the_sites else random.uniform(0, 400_000, (7, axes))
    error, variogram = np.linspace(0, 0.6, 20), km.Variogram("spherical", 1, 300_000)
    covariance = 1 - variogram(cdist(points, points)) + np.diag(error)
    system = np.block([[covariance, np.ones((20, 1))], [np.ones((1, 20)), 0]])
    right = np.vstack([1 - variogram(cdist(points, targets)), np.ones(len(targets))])
    shares = np.linalg.solve(system, right)
    estimate, variance = engines.Reference(points, values, variogram, error)(targets)
    assert_allclose(estimate, values.T @ shares[:-1], atol=1e-10)
    assert_allclose(variance[0], 1 - (shares * right).sum(axis=0), atol=1e-10)


def test_gaps_under_a_very_smooth_variogram():
    """PyKrige solves each field by itself. Leaving a site out is checked against kriging it."""
    xy = np.random.default_rng(0).uniform(0, 300_000, (95, 2))
    values = np.sin(xy / [60_000, 90_000])
    values[::2, 1] = np.nan
    smooth = km.Variogram("gaussian", 1.0, 150_000)
    ours, theirs = (km.ordinary_kriging(xy, values, xy + 900, smooth, one) for one in ENGINES)
    assert_allclose(ours, theirs, atol=1e-4)
    left_out = model.KrigingModel(xy, values, smooth, np.zeros(95)).left_out()[0]
    alone = km.ordinary_kriging(xy[3::2], values[3::2, 1], xy[[1]], smooth, "pykrige")[0]
    assert left_out[1, 1] == pytest.approx(alone[0], abs=1e-4)
