"""Single steps between the records and the maps, on made cases whose result is known."""

import json
import logging
from dataclasses import replace
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import CRS
from rasterio import Affine

import koradmap as km
from koradmap.errors import captured_warnings
from koradmap.io.coordinates import project
from koradmap.kriging.model import KrigingModel
from koradmap.maps import anchoring, areas, covariates, dataset, fields, summary, surface
from koradmap.maps.coast import korean_coast
from koradmap.maps.resource import resource
from koradmap.maps.station_estimates import national_means, recorder_factors, trends
from tests import synthetic

XY = np.random.default_rng(0).uniform(0, 300_000, (30, 2))
VARIOGRAM = km.Variogram("exponential", 1.0, 150_000)


def test_a_covariate_is_read_at_its_cells_middles():
    layers = np.array([[[0, 1], [10, 11]], [[5, 5], [5, 5]]], float)
    term = covariates.Term("a", layers, np.array([1, 0, 0]), Affine(10, 0, 100, 0, -10, 50), 2)
    places = np.array([[105, 45], [115, 45], [105, 37.5]])
    assert_allclose(term.at(places, slice(2)), [[10, 10, 10], [0, 2, 15]])


def test_a_covariate_s_slope_is_that_of_the_errors():
    term, theirs = covariates.Term("a", XY, XY, Affine.identity()), XY / 1000
    found, saved = covariates.weighed(term, -3 * theirs, theirs)
    assert (found.slope, saved) == pytest.approx((-3, 9 * (theirs**2).sum()))


def test_the_coast_tells_west_from_east_and_island_from_mainland():
    taean, pohang, daejeon, ulleung = range(4)
    xy = project(5179, [36.8, 35.5, 36.35, 37.5], [126.25, 129.4, 127.4, 130.87])
    points, offshore = korean_coast().place(xy)
    assert points[taean, 2] > 20_000 > abs(points[daejeon, 2]) > -20_000 > points[pohang, 2]
    assert (offshore[daejeon], offshore[ulleung]) == pytest.approx(
        (0, 1 - np.exp(-135 / 30)), abs=0.005
    )
    sea = korean_coast().sea_around(xy)
    assert sea[daejeon] < 0.01 < 0.5 < sea[ulleung]


def test_a_faulty_month_takes_its_neighbours_and_its_own_usual_offset():
    values = np.tile(np.arange(6.0), (30, 1))
    values[:2] += [[0.8], [0]]
    values[0, 3:], values[1, 2:] = np.nan, np.nan
    gaps = np.isnan(values) & (np.arange(6) < 5)
    far_apart = KrigingModel(XY, values, replace(VARIOGRAM, range=1), np.full(30, 0.1))
    filled = anchoring.fill_flagged(far_apart, gaps)
    assert_allclose(filled[0, 3:], [3.6, 4.6, np.nan])  # three months count for three quarters
    assert np.isnan(filled[1, 2:]).all()  # and two for nothing


def test_a_site_that_strays_is_trusted_less():
    values = np.zeros((30, 4))
    values[7] = 1
    model = anchoring.with_nugget_as_error(XY, values, replace(VARIOGRAM, nugget=0.2))
    error = anchoring.with_site_errors(model).error
    assert (model.variogram.nugget, error.mean(), error.argmax()) == pytest.approx((0, 0.2, 7))
    assert error.min() == pytest.approx(0.3 * 0.2, rel=1e-3)


def test_a_further_network_is_shifted_by_its_level():
    values, theirs = np.full((30, 3), 0.5), np.arange(30) >= 20
    values[theirs] -= [0.04, 0.04, 0.1]
    reference = np.where(theirs[:, None], np.nan, values)
    model = KrigingModel(XY, reference, VARIOGRAM, np.full(30, 0.1))
    joined, levels = anchoring.with_networks(model, values, SimpleNamespace(others=[theirs]))
    assert levels == pytest.approx([-0.04])
    assert_allclose(joined.values[-1], [0.5, 0.5, 0.48])  # ten sites bear out two thirds
    assert_allclose(joined.error[[0, -1]], [0.1, 0.2])


@pytest.mark.parametrize("method", ["ordinary", "anchored"])
def test_a_network_s_level_is_a_share_of_the_reference_s(country, method):
    """It reads a tenth low by both instruments."""
    other = synthetic.Country.make(count=20, days=59, seed=1)
    dull = other.records.assign(
        station="F" + other.records["station"], ghi=other.records["ghi"] * 0.9
    )
    stations = other.stations.assign(station="F" + other.stations["station"], network="farms")
    daylight = km.screen(dull, stations=stations, timezone=1).eval("sunshine / sunshine_fraction")
    dull["sunshine"] = 0.9 * dull["sunshine"] - 0.1 * synthetic.A / synthetic.B * daylight
    maps = km.make_maps(
        pd.concat([country.records[country.records["time"] < "2021-03"], dull]),
        stations=pd.concat([country.stations.assign(network="state"), stations]),
        timezone=1,
        boundary=country.boundary,
        resolution=50_000,
        method=method,
        screen=False,
    )
    assert json.loads(maps.attrs["options"])["networks"]["farms"] == pytest.approx(-10, abs=1.5)


def test_a_month_without_pyranometers_takes_their_usual_residuals():
    residuals = np.tile([0.01, 0.05, np.nan], (30, 1))
    model = KrigingModel(XY, residuals, VARIOGRAM, np.ones(30))
    assert_allclose(surface._with_usual_residuals(model, residuals).values[0], [0.01, 0.05, 0.03])


def test_a_day_needs_three_sites_and_a_tenth_of_the_usual():
    def kept(*counts):
        values = np.where(np.arange(100)[:, None] < counts, 1.0, np.nan)
        return np.isfinite(fields.without_thin(values)).sum(axis=0).tolist()

    assert kept(100, 100, 100, 10, 9, 0, 0, 0) == [100, 100, 100, 10, 0, 0, 0, 0]
    assert kept(5, 3, 2) == [5, 3, 0]


def test_an_hour_takes_a_fifth_of_each_neighbour_and_twilight_the_nearest_hour():
    assert_allclose(fields._blended_in_time(np.array([[0, 1, 0, 0.0]])), [[0.2, 0.6, 0.2, 0]])
    lit = np.isin(np.arange(48), [8, 9, 33])[None]
    filled = fields._into_twilight(np.where(lit, np.arange(48), np.nan), lit, None)
    assert filled[0].tolist() == [8] * 9 + [9] * 15 + [33] * 24


def test_a_day_at_a_station_is_its_reading_or_its_estimate_with_the_neighbours_miss():
    estimated = np.random.default_rng(1).uniform(0.3, 0.6, (30, 3))
    truth = estimated + [0.05, -0.02, 0] + 1e-8 * XY[:, :1]
    measured = np.where(np.arange(30)[:, None] < 20, truth, np.nan)
    assert_allclose(fields._best_at_sites(XY, estimated, measured, np.arange(3)), truth, atol=0.002)


def test_old_recorders_are_raised_by_a_step_that_fades_in_two_years():
    months = np.array(["2005-06", "2011-01", "2012-01", "2013-01"], "datetime64[M]")
    network = SimpleNamespace(months=months, membership=SimpleNamespace(kma=np.array([1, 0])))
    assert_allclose(recorder_factors(network).T, [[1.05, 1.05, 1.025, 1], [1] * 4])


def test_trends_and_the_advice_on_years_that_part():
    years = pd.Index([*range(2001, 2010), 2012])
    means = pd.DataFrame({"pyranometers": 10 + 0.1 * (years - 2005.7), "sunshine": 10.0}, years)
    assert trends(means).tolist() == pytest.approx([10, 0], abs=1e-6)
    with captured_warnings() as said:
        for part in (means, means[:9], means[:3]):
            summary.warn_of_parting_years(part)
    assert len(said) == 2  # three years are 2% apart
    assert all(
        words in said[0]
        for words in ("11.5% more in 2012 than in 2001", "+10.0% a decade by the pyr", "'2012'")
    )
    assert "'2007-2009'" in said[1]
    assert "trend" not in said[1]


def test_the_notes_count_what_was_left_out(country, caplog):
    records = country.records.copy()
    short = records["time"].between("2021-03-01", "2021-03-07")
    records.loc[short & records["station"].isin(["S0000", "S0002"]), "ghi"] = np.nan
    records.loc[short & (records["station"] == "S0001"), "sunshine"] = np.nan
    late = (records["station"] == "S0004") & (records["time"] >= "2021-08")
    records.loc[late, "ghi"] *= 0.7
    with caplog.at_level(logging.INFO, "koradmap"):
        table = km.station_estimates(records, **country.place)
    assert "of their days: 2 station-months of radiation, 1 of sunshine" in caplog.text
    assert f"Screened out: {(~table['healthy']).sum()} station-months of radiation" in caplog.text
    assert table.query("station == 'S0004'")["healthy"].tolist() == [True] * 7 + [False] * 5


def test_how_far_land_may_lie_from_the_stations():
    xy = np.array([[1_000_000, 1_800_000], [1_010_000, 1_800_000], [1_020_000, 1_800_000]])
    assert (areas.lonely_beyond(xy), areas.lonely_beyond(xy * 5)) == (120_000, 200_000)
    stations = SimpleNamespace(xy=xy, crs=CRS(5179))

    def land(km_east):
        west = 1_020_000 + 1000 * km_east
        return gpd.GeoDataFrame(
            geometry=[shapely.box(west, 1_799_000, west + 1000, 1_801_000)], crs=5179
        )

    assert areas.map_crs(None, land(299), stations) == CRS(5179)
    with pytest.raises(km.InputError, match="far from the land"):
        areas.map_crs(None, land(301), stations)
    areas.warn_of_far_land(land(118), stations)
    with pytest.warns(km.KoradmapWarning, match="122 km from the nearest"):
        areas.warn_of_far_land(land(121), stations)


def test_a_resource_reaches_2_km_off_the_land_and_allows_for_few_years(maps):
    x, y = 1_002_000, 1_802_000
    year = maps.sel(time="2022", x=[x], y=[y, y - 4000]).isel(x=[0] * 5)
    year = year.assign_coords(x=x + 1000 * np.arange(5))
    year = year.where(year["x"] == x)
    found = resource(year, (x, y, x + 4000, y))
    assert np.isfinite(found.layers[0, 0]).tolist() == [True, True, True, False, False]
    assert found.mapped[0].tolist() == [True, False, False, False, False]
    annual = np.average(year["ghi"][:, 0, 0], weights=year["days"])
    assert found.layers[found.WEATHER, 0, 0] == pytest.approx(0.04 * np.sqrt(2) * annual)
    assert (
        dataset.persistence_of(maps).same_year
        == maps["ghi_std"].attrs["error_correlation_same_year"]
    )


def test_a_dull_station_that_opens_is_no_change_of_climate():
    months = np.arange("2020-01", "2022-01", dtype="datetime64[M]")
    clearness = np.tile([0.5] * 19 + [0.3], (24, 1))
    clearness[:12, -1] = np.nan
    everyone = SimpleNamespace(kma=np.zeros(20), reference=np.ones(20, bool))
    network = SimpleNamespace(months=months, membership=everyone, h0=np.full((24, 20), 30.0))
    found = SimpleNamespace(estimated=clearness, measured=clearness, calibrated=clearness)
    years = national_means(network, found, None)["sunshine"]
    assert years[2021] == pytest.approx(years[2020], rel=0.002)  # their plain mean falls by 2%
