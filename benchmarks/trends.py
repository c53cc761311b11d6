"""The figures of docs/normals.md: the level through the years, and the long-term pattern."""

import warnings

import numpy as np
import pandas as pd

import koradmap as km
from benchmarks.common import DATA, have_data, latest_sites, show
from koradmap._core.arrays import nanmean
from koradmap.io.coordinates import KOREAN_CRS, project
from koradmap.maps.calibration import Calibrator, mapping_network
from koradmap.maps.coast import korean_coast
from koradmap.maps.station_estimates import station_months, trends
from koradmap.maps.validation import long_term_errors

LEVEL = "2021-2023"
KEPT_SHARES = np.linspace(0, 1, 11)


def yearly(records: pd.DataFrame, years: str, level: str | None) -> pd.Series:
    ghi = km.make_maps(records, years, resolution=20_000, level=level)["ghi"].mean(["y", "x"])
    totals = (ghi * ghi["days"]).groupby("time.year").sum()
    return (totals / ghi["days"].groupby("time.year").sum()).to_series()


def planted(records: pd.DataFrame) -> None:
    early = records["time"].dt.year.between(2014, 2018)
    low = records.assign(ghi=records["ghi"].mask(early, 0.93 * records["ghi"]))
    # A duller climate: every eighth day takes the weather of the station's dullest in that month.
    months = [records["station"], records["time"].dt.to_period("M")]
    dullest = records["sunshine"].fillna(99).groupby(months).transform("idxmin")
    swapped = records.loc[dullest.where(early & (records.index % 8 == 0), records.index)]
    dull = swapped.assign(time=records["time"].to_numpy()).reset_index(drop=True)
    size = dull["ghi"][early].mean() / records["ghi"][early].mean() - 1
    rows = {}
    for level in (None, LEVEL):
        before = yearly(records, "2014-2023", level)
        for name, changed in (("pyranometers -7%", low), (f"climate {size:+.1%}", dull)):
            moved = 100 * (yearly(changed, "2014-2023", level) / before - 1).loc[:2018]
            rows[name, str(level)] = moved.agg(["mean", "min", "max"]).to_dict()
    show("Planted in 2014-2018: those years' maps move by, %", rows, ".2f")


def recorder_step(records: pd.DataFrame) -> None:
    """At the stations whose two instruments were healthy for a year on each side of it."""
    of = Calibrator.of(mapping_network(records, "2008-2016", None, 9))
    found = station_months(of.network, of.periods, of.rows, of.model, True)
    sides = slice(0, 36), slice(-36, None)
    tables = {
        "sunshine's estimate over the pyranometer": found.estimated / found.measured,
        "pyranometers' clear days": np.where(
            found.flagged[0], np.nan, of.network.pyranometers.clear_sky
        ),
        "recorders' clear days": np.where(found.flagged[1], np.nan, of.network.recorders.clear_sky),
    }
    rows = {}
    for name, table in tables.items():
        enough = np.all([np.isfinite(table[side]).sum(axis=0) >= 12 for side in sides], axis=0)
        before, after = (nanmean(table[side][:, enough], axis=0) for side in sides)
        steps = pd.Series(100 * (after / before - 1))
        rows[name] = steps.agg(["count", "median", "mean", "sem"]).to_dict()
    show("2014-2016 over 2008-2010, %", rows, ".1f")


def pattern(records: pd.DataFrame, years: str) -> None:
    errors = long_term_errors(km.cross_validate(records, years))
    sites = latest_sites().loc[errors.index]
    offshore = korean_coast().place(project(KOREAN_CRS, sites["lat"], sites["lon"]))[1] > 0
    # Each station's share of the pattern is the one that is best at the other stations.
    flat, own = errors["national_mean"], errors["predicted"]
    drawn = pd.DataFrame({share: flat + share * (own - flat) for share in KEPT_SHARES})
    shares = [drawn.drop(station).std().idxmin() for station in errors.index]
    errors["drawn to the mean"] = flat + shares * (own - flat)
    rows = {
        name: {"stations": len(part), **part.std()}
        for name, part in (("all", errors), ("mainland", errors[~offshore]))
    }
    title = f"{years}: standard deviation of the mean's error, %; share kept {np.mean(shares):.2f}"
    show(title, rows, ".2f")


def normals(records: pd.DataFrame) -> None:
    means = pd.DataFrame({str(at): yearly(records, "1991-2020", at) for at in (None, LEVEL)})
    show(
        "1991-2020, by level",
        pd.DataFrame({"mean": means.mean(), "% a decade": trends(means)}),
        ".2f",
    )


def main() -> None:
    warnings.simplefilter("ignore", km.KoradmapWarning)
    records = km.datasets.daily()
    recorder_step(records)
    planted(records)
    for years in ("2014-2023", "2005-2013"):
        pattern(records, years)
    scores = km.validation_scores(km.cross_validate(records, "2020-2023", level=LEVEL))
    show(f"2020-2023 at the level of {LEVEL}", scores[["mae_percent", "rmse_percent"]], ".2f")
    if have_data():
        normals(km.read(records, DATA / "daily/asos-1983-2021.parquet"))
