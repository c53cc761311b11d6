"""Input that is unusual but sound gives the usual result, and only doubtful input a warning."""

import json
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose
from rasterio import Affine

import koradmap as km
from koradmap.errors import captured_warnings
from koradmap.io.crs import CrsDecision
from koradmap.maps import covariates, dataset, derived, summary
from koradmap.maps.areas import area
from koradmap.maps.calibration import Calibrator, mapping_network
from koradmap.maps.point_tables import SitesByTimes
from koradmap.maps.validation import long_term_in_words
from tests import synthetic


def test_a_region_may_be_named_in_any_column_of_a_boundary():
    shapes = [shapely.box(8, 47, 9, 48), shapely.box(9, 47, 11, 48), shapely.Point(0, 0)]
    layer = gpd.GeoDataFrame(
        {"code": ["w", "e", "p"], "name": ["West", "East", "P"]}, geometry=shapes, crs=4326
    )
    assert area(layer, None)["name"].tolist() == ["West", "East"]
    assert area(layer, "E")["name"].tolist() == area(layer, "east")["name"].tolist() == ["East"]
    assert area(layer.drop(columns="name"), None)["name"].tolist() == ["w", "e"]


def test_a_table_keeps_its_own_clock_and_every_month_between_its_ends():
    times = pd.to_datetime(["2022-03-01", "2022-06-01"]).tz_localize("+09:00")
    table = pd.DataFrame({"lat": 36.0, "lon": 127.0, "time": times, "a": [1, 2]})
    points = SitesByTimes.of(table, monthly=True)
    assert points.labels.tolist() == ["2022-03", "2022-04", "2022-05", "2022-06"]
    assert_allclose(points.numbers("a"), [[1, np.nan, np.nan, 2]])


@pytest.mark.parametrize("overlap", [np.nan, 5])
def test_stations_at_one_spot_are_twins_only_if_they_ran_together(overlap):
    values = np.array([[1, 3], [np.nan, 7], [9, 9]]) + np.array([[0, overlap - 5], [0, 0], [0, 0]])
    table = pd.DataFrame({"station": [1, 2, 3], "lat": [36, 36, 37], "lon": 127, "time": "2022"})
    points = SitesByTimes.of(table, monthly=False)
    with captured_warnings() as said:
        merged = points.by_spot(values)[1]
        network = SimpleNamespace(xy=points.xy, sites=table)
        summary._warn_of_twins(network, SimpleNamespace(estimated=values.T))
    assert merged[0].tolist() == [1, 5 if overlap == 5 else 7]
    assert len(said) == (2 if overlap == 5 else 0)


@pytest.mark.parametrize(("last", "is_refused"), [("2021-06-30", False), ("2021-05-31", True)])
def test_half_a_year_is_just_enough_for_a_level(country, last, is_refused):
    records = country.records.assign(
        ghi=country.records["ghi"].where(country.records["time"] <= last)
    )
    said = pytest.raises(km.InputError) if is_refused else pytest.warns(km.KoradmapWarning)
    with said:
        km.make_maps(
            records, level=2021, boundary=country.boundary, resolution=90_000, **country.place
        )


def test_a_left_out_pyranometer_s_sunshine_still_serves(country):
    records = country.records[country.records["time"] < "2021-02"].copy()
    options = {"model": lambda s: 0.2 + 0.55 * s, "screen": False, **country.place}

    def predicted(scheme):
        table = km.cross_validate(records, leave_out=scheme, **options)
        return table.set_index("station")["predicted"]["S0002"]

    before = predicted("pyranometer"), predicted("station")
    records.loc[records["station"] == "S0002", "sunshine"] *= 0.9
    assert predicted("pyranometer") < 0.995 * before[0]
    assert predicted("station") == before[1]


@pytest.mark.parametrize("cell_m", [1000, 3000])
def test_a_covariate_is_smoothed_over_the_same_distance_on_any_cells(country, monkeypatch, cell_m):
    monkeypatch.setattr(covariates, "FINEST_M", 1000)
    network = mapping_network(country.records[:31], None, country.stations, 1)
    (x, y), side = network.xy[0], 301
    step = np.tile(np.arange(side) > side // 2, (1, side, 1)).astype("float32") + 1
    grid = Affine(cell_m, 0, x - side * cell_m / 2, 0, -cell_m, y + side * cell_m / 2)
    monkeypatch.setattr(covariates, "_around", lambda *_: (step, grid))
    any_raster = xr.DataArray(np.ones((2, 2)), {"lat": [47, 50], "lon": [8, 12]})
    sharp, smooth = covariates.read_covariates(any_raster, network, CrsDecision())[0][:2]
    places = np.array([[x + cell_m / 2 + metres, y] for metres in (-6000, 6000)])
    assert_allclose(sharp.at(places)[0], [0, 1], atol=1e-6)
    assert np.diff(smooth.at(places)[0]) == pytest.approx(0.35, abs=0.04)  # two boxes of 30 km


@pytest.mark.parametrize(
    ("values", "unit", "name", "is_kept"),
    [
        ([3, 40], "MJ m-2 day-1", "mean daily global horizontal irradiation", True),
        ([3, 41], "MJ m-2 day-1", "mean daily global horizontal irradiation", False),
        ([0.5, 1.9], "MJ m-2 day-1", "mean daily global horizontal irradiation", False),
        ([0.5, 1.9], "kW h m-2 day-1", "mean daily global horizontal irradiation", True),
        ([3, 12], "kW h m-2 day-1", "mean daily global horizontal irradiation", False),
        ([0, 12], "MJ m-2 day-1", "mean daily global horizontal irradiation", False),
        ([0, 49], "MJ m-2 day-1", "daily global horizontal irradiation", True),
        ([0, 14], "kW h m-2 day-1", "daily global horizontal irradiation", False),
        ([0, 5.2], "MJ m-2 h-1", "hourly global horizontal irradiation", False),
        ([0.5, 2.5], "kWh/kWp", "PV yield, P50", False),
        ([-2, 2.5], "kWh/kWp", "My difference", True),
    ],
)
def test_a_unit_stays_only_where_the_values_can_have_it(values, unit, name, is_kept):
    raster = xr.DataArray([values], dims=("y", "x"), attrs={"units": unit, "long_name": name}) * 1.0
    raster.attrs = {"units": unit, "long_name": name}
    with captured_warnings() as said:
        labels = derived.true_labels(raster)
    assert ("units" in labels, len(said)) == (is_kept, not is_kept)


def test_the_steps_bounds_and_the_place_of_thinned_maps(maps):
    february = maps.sel(time=["2020-02-01"])
    assert dataset.time_bounds(february).astype(str).tolist() == [["2020-02-01", "2020-03-01"]]
    assert (february["days"].item(), dataset.year_span(maps)) == (29, (2020, 2023))
    thinned = maps.isel(x=slice(None, None, 3), y=slice(None, None, 2))
    corner = maps["x"][0].item() - 6000, maps["y"][0].item() + 4000
    assert dataset.georeference(thinned)[1] == Affine(12_000, 0, corner[0], 0, -8000, corner[1])
    flipped = maps.isel(y=slice(None, None, -1)).transpose("x", "time", "y")
    xr.testing.assert_equal(dataset.in_memory(dataset.checked(flipped))["ghi"], maps["ghi"])


def test_the_maps_say_how_they_were_made(country):
    records = country.records[country.records["time"] < "2021-02"].drop(columns="ghi")
    with captured_warnings():
        maps = km.make_maps(records, boundary=country.boundary, resolution=90_000, **country.place)
    options = json.loads(maps.attrs["options"])
    assert [options[key] for key in ("method", "utc_offset", "boundary")] == ["ordinary", 1, True]
    assert maps.attrs["credits"] == "The user's station records."


@pytest.mark.parametrize("count", [4, 5])
def test_the_long_term_pattern_needs_five_stations(count):
    months = pd.DataFrame({"time": pd.date_range("2020", periods=36, freq="MS"), "healthy": True})
    table = pd.DataFrame({"station": range(count), "measured": 100}).merge(months, how="cross")
    table = table.eval("predicted = 100 + station").eval("national_mean = 100 + 2 * station")
    said = long_term_in_words(table.assign(inverse_distance=100))
    assert ("of 1.6%. With one national clearness it has 3.2%" in said) == (count == 5)


def test_a_column_is_kriged_alike_in_any_crs():
    lon, lat = np.random.default_rng(0).uniform([126, 34.5], [129.5, 38.5], (40, 2)).T
    table = pd.DataFrame({"lat": lat, "lon": lon, "time": "2022", "a": lat + 2 * lon})
    smooth = km.Variogram("matern", 9, 2e6)
    found = km.krige_maps(table, "a", variogram=smooth, crs=5186, region="대전", resolution=2000)
    place = pd.DataFrame({"lat": [36.35], "lon": 127.38})
    assert km.extract(found, place)["a"].item() == pytest.approx(36.35 + 2 * 127.38, abs=0.04)


def test_a_zero_at_noon_is_a_gap_and_darkens_no_hour():
    hours = synthetic.hourly_year(2022).query("time < '2022-02'")
    hours.loc[hours["time"] == "2022-01-10 13:00", "ghi"] = 0
    with captured_warnings():
        calibrator = Calibrator.of(
            mapping_network(hours, None, None, 9), step="hourly", screen=False
        )
        steps = calibrator._site_steps(
            calibrator.fine, calibrator.network, calibrator.station_months(), None
        )
    noon = np.flatnonzero(steps.timeline.stamps == np.datetime64("2022-01-10T13")).item()
    assert np.isnan(steps.measured[0, noon - 1 : noon + 2]).tolist() == [False, True, False]
