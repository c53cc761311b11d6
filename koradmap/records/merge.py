"""Join the records of several files, and report where they disagree."""

import numpy as np
import pandas as pd

from koradmap.errors import InputError, listed, warn
from koradmap.records.schema import SUNLIT, VARIABLES, stamps
from koradmap.records.station_names import uniform

KEYS = ["station", "time"]


def merge(parts: list[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """Sorted by station and time. A later file's value wins, and a blank never does."""
    records = pd.concat([part for _, part in parts], ignore_index=True)
    records = records[[name for name in (*KEYS, *VARIABLES) if name in records]]
    if records["station"].dtype.kind != "i":
        codes, found = pd.factorize(records["station"])
        records["station"] = uniform(np.asarray(found, object), codes)
    station = pd.factorize(records["station"], sort=True)[0]
    key = station * 2**36 + records["time"].to_numpy("datetime64[s]").view("int64")
    if (np.diff(key) > 0).all():
        return records
    order = np.argsort(key, kind="stable")
    records, key = records.take(order).reset_index(drop=True), key[order]
    if (np.diff(key) > 0).all():
        return records
    origin = np.repeat(np.arange(len(parts)), [len(part) for _, part in parts])[order]
    merged = records.groupby(key).last()
    _report(records, merged.loc[key].reset_index(drop=True), origin, key, parts)
    return merged.reset_index(drop=True)


def overlaid(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """As `merge`, but quick and silent, for two tables of numbered stations without repeats."""
    both = pd.concat([part for part in (earlier, later) if len(part)], ignore_index=True)
    key = both["station"].to_numpy() * 2**36 + stamps(both).view("int64")
    _, first, row = np.unique(key, return_index=True, return_inverse=True)
    records = {name: both[name].to_numpy()[first] for name in (*KEYS, *VARIABLES) if name in both}
    for name in later.columns.drop(KEYS):
        given = later[name].notna().to_numpy()
        records[name][row[len(earlier) :][given]] = later[name][given]
    return pd.DataFrame(records, copy=False)


def beyond(sums: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """Our sums of finer records, less what merely repeats the values given at the coarser step."""
    theirs = sums[KEYS].astype({"station": str}).merge(given.astype({"station": str}), how="left")
    sums = sums.copy()
    for name in sums.columns.intersection(given.columns).drop(KEYS):
        repeats = np.isclose(sums[name], theirs[name], rtol=0.02, atol=0.15)
        sums[name] = sums[name].mask(repeats if name in SUNLIT else theirs[name].notna().to_numpy())
    return sums


def _report(
    records: pd.DataFrame,
    kept: pd.DataFrame,
    origin: np.ndarray,
    key: np.ndarray,
    parts: list[tuple[str, pd.DataFrame]],
) -> None:
    measured = records.columns.difference(KEYS, sort=False)
    differs = (records[measured] - kept[measured]).abs()
    again_in_file = np.r_[(np.diff(key) == 0) & (np.diff(origin) == 0), False]
    clashes = np.bincount(origin, again_in_file & (differs > 0).any(axis=1), len(parts))
    for (file, part), count in zip(parts, clashes, strict=True):
        if count > max(0.3 * len(part), 2):
            raise InputError(
                f"{file} has different values for one station and time in {count:.0f} rows. Its "
                "times may have lost their hours, or its stations their numbers. Name those "
                'columns with `km.read(columns={"HEADER": "hour"})`, or likewise "station".'
            )
    rows, columns = np.nonzero((differs > 1e-6).to_numpy())
    if len(rows):
        examples = (
            f"{measured[c]} at station {records['station'][r]}, {records['time'][r]}: "
            f"{records[measured[c]][r]:g} in {parts[origin[r]][0]} gives way to "
            f"{kept[measured[c]][r]:g}"
            for r, c in zip(rows[:3], columns[:3], strict=True)
        )
        warn(f"{len(rows)} values conflict, and the later one is kept: {listed(examples)}.")
