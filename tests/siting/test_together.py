"""Options that meet: each result is set against geometry, or the same job asked otherwise."""

import logging

import numpy as np
import pandas as pd
import pytest
import shapely

import koradmap as km
from koradmap.errors import captured_warnings
from koradmap.finance.term_files import read_terms
from koradmap.siting.economics import Money, _shares_on
from koradmap.siting.own_values import OwnValues
from koradmap.siting.parcel import Parcel
from koradmap.siting.rating import ordered
from koradmap.siting.totals import suitable_level
from tests.siting.test_siting import X, Y, layer
from tests.synthetic import write_dem

pytestmark = pytest.mark.warned("ends within 2 km", "towns, forests and water")

FIELD = shapely.box(X + 300, Y - 900, X + 900, Y - 300)
SYSTEM = km.PVSystem(25)
LAT, LON = 36.19, 127.51
SITE = {"pv_yield_p50": 1300, "uncertainty": {"map": 3, "weather": 4}}


def hillside(columns=40):
    return write_dem("hill.tif", 400 - 6 * np.mgrid[:40, :columns][0])  # it faces south


def test_maps_in_kwh_give_the_same_land_on_terrain(maps):
    in_kwh = maps.copy()
    for name in ("ghi", "ghi_std"):
        in_kwh[name] = (maps[name] / 3.6).assign_attrs(maps[name].attrs, units="kW h m-2 day-1")
    one, other = (km.rank(layer(FIELD), it, dem=hillside(), system=SYSTEM) for it in (maps, in_kwh))
    pd.testing.assert_frame_equal(one, other, rtol=1e-4)
    gain = (one["ghi_annual_kwh"] / one["open_horizon_annual_kwh"]).item()
    level = km.rank(layer(FIELD), maps, system=SYSTEM)
    assert 1.03 < gain < 1.12
    assert one["ghi_annual_std_kwh"].item() == pytest.approx(
        gain * level["ghi_annual_std_kwh"].item(), abs=0.02
    )


@pytest.mark.warned("partly outside the DEM")
def test_excluded_land_is_neither_usable_nor_unseen(maps):
    northern_third = layer(shapely.box(X, Y - 500, X + 2000, Y))
    found = km.rank(layer(FIELD), maps, dem=hillside(25), exclude=northern_third, system=SYSTEM)
    shares = found[["usable_area_m2", "unseen_area_m2"]].iloc[0] / found["area_m2"].item()
    assert shares.tolist() == pytest.approx([2 / 3 * 3 / 4, 2 / 3 / 4], abs=0.001)


@pytest.mark.warned("is empty")
def test_each_layer_keeps_its_setback_beside_an_empty_one(maps):
    house, road = (
        shapely.Point(X + 700, Y - 600),
        shapely.LineString([(X + 250, Y), (X + 250, Y - 2000)]),
    )
    layers = [layer(), layer(house), layer(road)]
    found = km.rank(layer(FIELD), maps, exclude=layers, setback=[10, 100, 80]).iloc[0]
    lost = (np.pi * 100**2 + 30 * 600) / 600**2
    assert found["usable_area_m2"] / found["area_m2"] == pytest.approx(1 - lost, abs=0.001)


@pytest.mark.parametrize(("by", "ranks"), [("yield", [1, 1, 3, 4]), ("lcoe", [1, 2, 3, 3])])
def test_equal_values_share_a_rank_and_use_up_the_next(by, ranks):
    values = [1300, 1300.001, 1200, 1100]
    table = pd.DataFrame({"pv_yield_p50": values, "lcoe": values, "lat": 36.0, "lon": 127.5})
    table = table.assign(ghi_annual_kwh=1400.0, ghi_annual_std_kwh=30, gain=1.0, pv_left=1.0)
    assert ordered(table, by)[0]["rank"].tolist() == ranks


def test_a_site_s_parts_add_up_under_hills_and_over_its_life(maps):
    rows, columns = np.mgrid[:81, :81]
    bowl = write_dem("bowl.tif", 12 * np.hypot(rows - 37, columns - 30))
    site = km.assess_site(LAT, LON, maps, dem=bowl, system=km.PVSystem(25, degradation=2, age=3))
    parts = np.add(site["direct_monthly"], site["diffuse_monthly"])
    assert parts == pytest.approx(site["ghi_monthly"], abs=0.002)
    assert site["ghi_annual_kwh"] < 0.97 * site["open_horizon_annual_kwh"]
    over_life = np.mean(0.98 ** (np.arange(25) - 3))
    assert site["pv_yield_life_mean"] / site["pv_yield_p50"] == pytest.approx(over_life, abs=0.005)
    spreads = site["uncertainty"]
    in_kwh = site["ghi_annual_std_kwh"], site["year_to_year_std_kwh"]
    shares = np.divide(in_kwh, site["ghi_annual_kwh"] / 100)
    assert [spreads["map"], spreads["weather"], spreads["ageing"]] == pytest.approx(
        [*shares, 3], abs=0.02
    )
    sigma = np.linalg.norm(list(spreads.values())) / 100
    assert site["pv_yield_p90"] / site["pv_yield_p50"] == pytest.approx(
        1 - 1.2816 * sigma, abs=5e-4
    )


def test_the_sensitivity_and_the_project_are_other_plants_results():
    terms = {"contract_per_kwh": 150, "capex_per_kw": 1.2e6, "debt_share": 60, "tax_rate": 10}

    def money(**changed):
        return Money(read_terms(terms | changed), SYSTEM).of_site(SITE, 500, 0)

    found = money()
    changes = found["irr_sensitivity"]
    assert changes["price"][0] == changes["yield"][0] == money(contract_per_kwh=120)["irr"]
    assert changes["cost"][3] == money(capex_per_kw=1.32e6)["irr"]
    unborrowed = money(debt_share=0)
    assert found["project_irr"] == unborrowed["irr"]
    assert [year["project_cash_flow"] for year in found["by_year"]] == unborrowed["cash_flow"]


def test_divided_land_is_several_plants_with_a_line_each():
    terms = read_terms({"largest_plant_kw": 400, "connection_per_km": 5e7, "smp_per_kwh": 100})
    money = Money(terms, SYSTEM)
    table = pd.DataFrame({"capacity_kw": [900, 900, 400], "is_divisible": [True, False, True]})
    table = table.assign(pv_yield_p50=1300, forest_share=0.25, near_m=600)
    found = money.columns(table, by="irr")
    alone = [money.of_site(SITE, kw, 0.25, 0.6) for kw in (300, 900, 400)]
    assert found["npv"].tolist() == pytest.approx(
        np.multiply([one["npv"] for one in alone], [3, 1, 1])
    )
    richer = money.of_site(SITE | {"pv_yield_p50": 1313}, 900, 0.25, 0.6)
    assert found["irr_per_yield"][1] == pytest.approx(
        100 * (richer["irr"] - alone[1]["irr"]), abs=0.1
    )


def test_a_parcel_s_own_report_has_its_row_s_figures(maps):
    terms = read_terms({"largest_plant_kw": 400, "connection_per_km": 5e7, "smp_per_kwh": 100})
    row = {"lat": LAT, "lon": LON, "pv_yield_p50": 1000, "pv_yield_p90": 900, "planned_kw": 900}
    row |= {"is_divisible": True, "near_m": 600, "forest_share": 0.5}
    parcel = Parcel.of(pd.Series(row), SYSTEM, terms)
    site, point = parcel.as_site(maps, None), km.assess_site(LAT, LON, maps, system=SYSTEM)
    assert (parcel.plants, site["finance"]["capacity_kw"], site["finance"]["line_cost"]) == (
        3,
        300,
        3e7,
    )
    assert sum(site["pv_yield_monthly"]) == pytest.approx(1000, abs=0.1)
    assert site["losses"]["parcel"] == pytest.approx(100 - 1e5 / point["pv_yield_p50"])
    assert site["finance"]["rec_weight"] == pytest.approx((0.5 + 320 / 300) / 2, abs=1e-3)


def test_overlapping_forests_count_once():
    forests = layer(shapely.box(0, 0, 3, 10), shapely.box(1, 0, 4, 10), shapely.box(9, 0, 25, 10))
    patches = layer(shapely.box(0, 0, 10, 10), shapely.box(50, 0, 60, 10))
    assert _shares_on(forests.geometry, patches.geometry).tolist() == [0.5, 0]


@pytest.mark.parametrize(
    ("terms", "system", "has_near", "words"),
    [
        ({"building_weights": [[0, 1.4]]}, {}, False, "building_weights has no effect"),
        ({"building_weights": [[0, 1.4]]}, {"mounting": "roof"}, False, None),
        ({"forest_weight": 0.7}, {"mounting": "roof"}, False, "forest_weight has no effect"),
        ({}, {"mounting": "tracker"}, False, "For trackers"),
        ({"capex_per_kw": 1.6e6}, {"mounting": "tracker"}, False, None),
        ({}, {"age": 4}, False, "age=4"),
        ({"connection_per_km": 5e7}, {}, False, "without the distances"),
        ({"connection_per_km": 5e7}, {}, True, None),
    ],
)
def test_terms_that_do_not_fit_the_plant(terms, system, has_near, words):
    with captured_warnings() as said:
        Money.of(terms, km.PVSystem(**system), has_near=has_near)
    assert [words in warning for warning in said] == ([True] if words else [])


@pytest.mark.parametrize(
    ("header", "cell", "key", "value"),
    [
        ("capex_per_kw(원/W)", 1300, "capex_per_kw", 1.3e6),
        ("capex_per_kw(억원/MW)", 13, "capex_per_kw", 1.3e6),
        ("contract_per_kwh(원/MWh)", 140_000, "contract_per_kwh", 140),
        ("rec_per_mwh(원/kWh)", 70, "rec_per_mwh", 70_000),
        ("connection_per_km(원/m)", 50_000, "connection_per_km", 5e7),
        ("carry_losses", "예", "carry_losses", True),
        ("carry_losses", "X", "carry_losses", False),
        ("repayment", "원금균등", "repayment", "equal-principal"),
        ("mounting", "추적식", "mounting", "tracker"),
        ("mounting", "옥상", "mounting", "roof"),
    ],
)
def test_a_candidate_s_units_and_words(header, cell, key, value):
    own = OwnValues.read(pd.DataFrame({header: [cell]}), SYSTEM, name="a", priced=True)
    assert own.table[key].item() == pytest.approx(value)


@pytest.mark.warned("more than fits", "money is for", "less than a house")
def test_the_money_is_for_the_planned_size_or_else_for_what_fits(maps):
    small = FIELD.buffer(-250)
    fits = km.rank(layer(small), maps, system=SYSTEM)["capacity_kw"].item()
    shapes = small, small, small, small, FIELD.centroid
    given = layer(*shapes, name=list("abcde"), capacity_kw=[100, 1.03 * fits, np.nan, 2, np.nan])
    found = km.rank(given, maps, system=SYSTEM, finance="korea").set_index("name").sort_index()
    sizes = np.interp([100, 1.03 * fits, fits, 2, 1000], [100, 1000], [1_450_000, 1_416_000])
    assert found["capex_per_kw"].tolist() == pytest.approx(sizes, abs=1)
    words = "^$", "more than fits", "for what fits", "less than a house", "1,000 kW"
    assert all(found["note"].str.contains(one).iloc[at] for at, one in enumerate(words))


@pytest.mark.parametrize(("slope", "is_said"), [(24, False), (26, True)])
def test_steep_land_is_pointed_out_and_a_slope_just_within_a_limit_passes(maps, slope, is_said):
    dem = write_dem("a.tif", 900 - 30 * np.tan(np.radians(slope)) * np.mgrid[:40, :40][0])
    with captured_warnings() as said:
        found = km.rank(layer(FIELD), maps, dem=dem, max_mean_slope=slope, system=SYSTEM)
    assert found["usable_area_m2"].item() == found["area_m2"].item()
    assert any("averages over 25" in warning for warning in said) == is_said


def test_the_default_coverage_is_said_only_where_it_is_taken(maps, caplog):
    caplog.set_level(logging.INFO, "koradmap")
    half = km.rank(layer(FIELD), maps, coverage=40, system=SYSTEM)
    assert "The array takes" not in caplog.text
    usual = km.rank(layer(FIELD), maps, system=SYSTEM)
    assert "The array takes 80%" in caplog.text
    assert usual["capacity_kw"].item() == pytest.approx(2 * half["capacity_kw"].item())


def test_a_report_sums_one_district_by_township_and_several_by_district():
    districts = km.datasets.boundaries("district").geometry
    levels = [suitable_level(districts[:count]) for count in (1, 2)]
    assert [*levels, suitable_level(districts[:1].translate(5e6))] == ["township", "district", None]


@pytest.mark.warned("were swapped")
def test_swapped_points_in_a_layer_are_put_right(maps):
    places = np.array([[127.1, 36.2], [128.6, 35.9], [126.9, 35.2]])
    right, mixed = (
        layer(*shapely.points(xy)).set_crs(4326, allow_override=True)
        for xy in (places, np.r_[places[:2, ::-1], places[2:]])
    )
    expected, found = (km.rank(one, maps).drop(columns="note") for one in (right, mixed))
    pd.testing.assert_frame_equal(found, expected)


def test_an_empty_month_is_no_sea_and_a_little_sea_is_no_doubt(maps):
    year = maps["ghi"].sel(time="2022").copy()
    year[3] = np.nan
    year.loc[{"x": X + 2000, "y": Y - 2000}] = np.nan
    boxes = [shapely.box(X - 4000, Y - 4000, X + wet, Y) for wet in (200, 250)]  # 4.8% and 5.9%
    with captured_warnings() as said:
        found = km.extract(year, layer(*boxes))
    assert [warning[:24] for warning in said] == ["1 of 2 places: partly at"]
    np.testing.assert_allclose(found["ghi"][:12], year.sel(x=X - 2000, y=Y - 2000), rtol=1e-6)


@pytest.mark.warned("no ground within")
@pytest.mark.parametrize(("slope", "share"), [(4.9, 1), (5.1, 0)])
def test_nearly_level_ground_faces_no_way(maps, slope, share):
    dem = write_dem("a.tif", 100 + 30 * np.tan(np.radians(slope)) * np.mgrid[:40, :40][0])
    found = km.rank(layer(FIELD), maps, dem=dem, aspect=(90, 270), system=SYSTEM)
    assert found["usable_area_m2"].item() == share * found["area_m2"].item()


@pytest.mark.warned("at sea")
def test_a_candidate_in_no_township_has_a_row_of_its_own(maps):
    at_sea = shapely.box(X - 250_000, Y, X - 249_000, Y + 500)
    found = km.rank(layer(at_sea, FIELD), maps, system=SYSTEM, totals="township")
    assert (found["township"] == "").tolist() == [False, True]
    totals = pd.DataFrame(found.attrs["totals"])
    assert totals["name"].tolist() == [found["township"][0], "outside any township", "total"]
    assert totals["count"].tolist() == [1, 1, 2]
    assert totals["usable_area_m2"][1] == 0 < totals["area_m2"][1]


@pytest.mark.warned("without a known cover", "mountains are counted")
def test_land_without_a_known_cover_is_unseen(maps):
    columns = np.mgrid[:120, :120][1]
    cover = write_dem(
        "worldcover.tif", np.select([columns < 33, columns < 60], [0, 10], 40), cell=10
    )
    ranked = km.rank(layer(FIELD), maps, land_cover=cover, system=SYSTEM).iloc[0]
    shares = ranked[["unseen_area_m2", "usable_area_m2"]] / ranked["area_m2"]
    assert shares.tolist() == pytest.approx([0.05, 0.5], abs=0.001)
    assert "without a known cover" in ranked["note"]
    with pytest.warns(km.KoradmapWarning, match="no land cover for 5%"):
        patches = km.search(None, maps, boundary=layer(FIELD), land_cover=cover, totals="district")
    total = patches.attrs["totals"][-1]
    assert total["unseen_area_m2"] == pytest.approx(ranked["unseen_area_m2"], rel=0.002)


def test_a_user_s_columns_that_clash_with_ours_are_all_kept(maps):
    own = {
        "rank": ["a"],
        "rank_input": ["b"],
        "Note": ["c"],
        "energy_mwh": ["d"],
        "township": ["e"],
    }
    found = km.rank(layer(FIELD, **own), maps, system=SYSTEM).iloc[0]
    kept = ["rank_input_input", "rank_input", "Note_input_input", "energy_mwh", "township"]
    assert (found[kept].tolist(), found["rank"]) == (list("abcde"), 1)
    assert found["energy_mwh_estimated"] == pytest.approx(
        found["capacity_kw"] * found["pv_yield_p50"] / 1000, rel=1e-4
    )


def test_the_resource_maps_name_their_years_and_their_plant(maps):
    found = km.resource_maps(maps.sel(x=slice(X, X + 9000), y=slice(Y, Y - 9000)), system=SYSTEM)
    assert found.attrs["years"] == [2020, 2021, 2022, 2023]
    assert '"tilt": 25' in found.attrs["system"]
    assert "air_temperature" not in found.attrs["system"]
