"""Fit a model to records, and estimate radiation with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from koradmap.arrays import Flags
from koradmap.errors import InputError, listed, note, warn
from koradmap.files import PathLike
from koradmap.models.diagnostics import altitude_table, sky_conflicts
from koradmap.models.fitted import (
    CoefficientSet,
    FittedModel,
    assign_sets,
    defaults,
    only,
    predict,
    resolve,
)
from koradmap.models.hourly import diffuse
from koradmap.models.inputs import COLUMNS, Rows, model_rows, take
from koradmap.models.kinds import Model
from koradmap.models.registry import MODELS, default_for, named, suits
from koradmap.quality.bands import within_bands
from koradmap.quality.findings import findings
from koradmap.quality.network import Network, prepare
from koradmap.records.geometry import column
from koradmap.records.reading import Input
from koradmap.records.schema import KOREA, STEPS, Step, Timezone, Years, period_starts
from koradmap.records.stations import Stations

FEWEST_TO_SCREEN = 5  # radiation stations: fewer cannot outvote a faulty one


@dataclass(frozen=True)
class Sample:
    """Records as a model's inputs."""

    network: Network
    rows: Rows

    @classmethod
    def of(cls, records: Input, years: Years, stations: Stations, timezone: Timezone) -> "Sample":
        network = prepare(records, years, stations, timezone)
        located = network.at(network.step).located
        return cls(network, model_rows(located, network.step, network.sites))

    def measured(self) -> Flags:
        found = np.isfinite(self.rows["k"]) & (self.rows["h0"] > 0)
        if not found.any():
            raise InputError(
                "The records have no radiation (ghi) to fit or score on. On KMA's portal tick "
                "일사 (radiation), for a station that measures it."
            )
        return found

    def trusted(self, screen: bool, left_out: Flags | None = None) -> Flags:
        """The rows to fit on: measured, by healthy instruments, and inside the bands."""
        network, rows, usable = self.network, self.rows, self.measured()
        if left_out is not None:
            network, usable = network.without(left_out, left_out), usable & ~left_out[rows["site"]]
        stations = network.sites["station"][np.unique(rows["site"][usable])].nunique()
        if screen and stations >= FEWEST_TO_SCREEN:
            faulty = np.any([verdict.flagged for verdict in network.verdicts()], axis=0)
            usable &= ~faulty.take(network.at(network.step).tally.cell)
            if left_out is None:
                note(f"Screened out: {faulty.sum()} station-months.")
        elif screen and left_out is None:
            _warn_of_faults(
                network, "With under five stations nothing is screened out, so the fit follows"
            )
        if network.step == "daily":
            usable[usable.copy()] = within_bands(rows["s"][usable], rows["k"][usable])
        return usable


def fit(
    records: Input,
    model: str | None = None,
    years: Years = None,
    *,
    per_station: bool = False,
    screen: bool = True,
    stations: Stations = None,
    timezone: Timezone = KOREA,
) -> FittedModel:
    """Fit a model's coefficients by least squares on irradiation.

    The default model is the hybrid for the records' step. With `per_station`, each station gets a
    set that follows its own instrument, faults and all. Given five radiation stations, `screen`
    leaves out the months of faulty instruments. A shared daily fit always has the band filter.
    """
    kind = named(str(model).lower()) if model else None
    sample = Sample.of(records, years, stations, timezone)
    step, sites = sample.network.step, sample.network.sites
    kind = kind or default_for(step)
    check_inputs(kind, sample.rows, step)
    if per_station:
        if screen:
            _warn_of_faults(sample.network, "Each station's set follows its own")
        sets = _station_sets(kind, take(sample.rows, sample.measured()), sites)
    else:
        sets = [CoefficientSet("fitted", kind.fit(take(sample.rows, sample.trusted(screen))))]
    if not any(one.coefficients for one in sets):
        raise InputError(
            f"Too few records have both radiation and the inputs of {kind.name} to fit it. "
            "Give a longer period."
        )
    return FittedModel(kind.name, kind.step, tuple(one for one in sets if one.coefficients))


def estimate(
    records: Input,
    model: PathLike | FittedModel | None = None,
    years: Years = None,
    *,
    coefficients: str | None = None,
    fill: bool = False,
    stations: Stations = None,
    timezone: Timezone = KOREA,
) -> pd.DataFrame:
    """The records with `ghi_estimated`, in MJ/m² per period like `ghi`.

    A data frame with `station` and `time` keeps its rows, order, index and other columns.
    `model` is a name, a saved model or the result of `fit`. `coefficients` picks one of its sets
    for every station. `fill` adds `ghi_filled`, the measurement where there is a possible one and
    else the estimate, and `filled`, which marks the estimates. Hourly records with cloud also
    get the diffuse part `dhi_estimated`, and `sky_conflict` where sunshine and cloud disagree.
    """
    chosen = resolve(model) if model else None
    sample = Sample.of(records, years, stations, timezone)
    network, rows = sample.network, sample.rows
    chosen = chosen or default_for(network.step)
    fitted = defaults(chosen) if isinstance(chosen, Model) else chosen
    fitted = only(fitted, coefficients) if coefficients else fitted
    check_inputs(MODELS[fitted.name], rows, network.step)
    _say_which_sets(fitted, network.sites)
    _warn_of_faults(network, "The result follows", drifts=fill)
    values = np.round(predict(fitted, rows, network.sites) * rows["h0"], 4)
    result: dict[str, Any] = {"ghi_estimated": np.minimum(values, rows["h0"])}
    if lacking := int(np.isnan(values).sum()):
        warn(
            f"{lacking:,} of {len(values):,} records lack an input of {fitted.name} and get no "
            "estimate."
        )
    if fill:
        located = network.at(network.step).located
        measured = column(located, "ghi")
        if network.step == "hourly":  # one dark hour is possible, and a whole dark day is not
            day = [located["site"], period_starts(located, "hourly").astype("datetime64[D]")]
            dark = pd.Series(measured, located.index).groupby(day).transform("max") == 0
            measured = np.where(dark & (rows["h0"] > 1), np.nan, measured)
        result["ghi_filled"] = np.where(np.isnan(measured), result["ghi_estimated"], measured)
        result["filled"] = np.isnan(measured) & np.isfinite(values)
    if network.step == "hourly" and np.isfinite(rows["c"]).any():
        result["dhi_estimated"] = np.where(values == 0, 0, diffuse(values, rows["c"]).round(4))
        result["sky_conflict"] = sky_conflicts(rows)
    return _beside(records, network.records, result)


def clearness_table(
    records: Input, years: Years = None, *, stations: Stations = None, timezone: Timezone = KOREA
) -> pd.DataFrame:
    """Lee's table of hourly I/I0, by sunshine in the hour and the sun's altitude in degrees."""
    sample = Sample.of(records, years, stations, timezone)
    check_inputs(MODELS["sfrm"], sample.rows, sample.network.step)
    return altitude_table(take(sample.rows, sample.measured()))


def able(rows: Rows, step: Step) -> list[Model]:
    """The models that these rows allow."""
    lit = rows["h0"] > 0
    return [m for m in MODELS.values() if suits(m, step) and (m.runs_on(rows) & lit).any()]


def check_inputs(model: Model, rows: Rows, step: Step) -> None:
    if suits(model, step) and (model.runs_on(rows) & (rows["h0"] > 0)).any():
        return
    others = [other.name for other in able(rows, step)]
    instead = (
        f"These records allow: {listed(others, 4)}."
        if others
        else "No model runs without sunshine or cloud."
    )
    if not suits(model, step):
        coarser = STEPS.index(model.step) > STEPS.index(step)
        raise InputError(
            f"{model.name} is a model for {model.step} records, and these are {step}. "
            f"{f'Sum them with --step {model.step}. ' * coarser}{instead}"
        )
    lit = rows["h0"] > 0
    absent = [n for n in model.needs[0] if n in COLUMNS and np.isnan(rows[n][lit]).all()]
    columns = dict.fromkeys(name for needed in absent for name in COLUMNS[needed])
    lacking = listed(columns) if columns else f"{listed(model.columns()[0])} at the same times"
    raise InputError(f"{model.name} needs {lacking}, which the records lack. {instead}")


def _station_sets(model: Model, rows: Rows, sites: pd.DataFrame) -> list[CoefficientSet]:
    sets = []
    for station, own in sites.groupby("station"):
        found = model.fit(take(rows, np.isin(rows["site"], own.index)))
        label = station if isinstance(station, str) else int(station)
        lat, lon = own[["lat", "lon"]].iloc[-1].tolist()
        sets.append(CoefficientSet(str(label), found, label, lat, lon))
    return sets


def _warn_of_faults(network: Network, outcome: str, drifts: bool = True) -> None:
    found = findings(network.verdicts(), network.sites, network.months)
    found = found[
        found["fault"].isin(["stuck", "dead"]) | (drifts & (found["sensor"] == "pyranometer"))
    ]
    spells = [
        f"the {f.sensor} of station {f.station} in {f.period} ({f.fault})"
        for f in found.itertuples()
    ]
    if spells:
        warn(f"{outcome} instruments at fault: {listed(spells, 3)}. See `koradmap check`.")


def _beside(given: Input, records: pd.DataFrame, added: dict[str, Any]) -> pd.DataFrame:
    """The new columns on the caller's own rows, order and index, where those can be matched."""
    keys = ["station", "time"]
    if isinstance(given, pd.DataFrame) and given.columns.is_unique and set(keys) <= set(given):
        ours, theirs = (pd.MultiIndex.from_frame(table[keys]) for table in (records, given))
        row = ours.get_indexer(theirs)
        if np.bincount(row + 1, minlength=len(records) + 1)[1:].all():
            return given[row >= 0].assign(
                **{name: values[row[row >= 0]] for name, values in added.items()}
            )
    return records.assign(**added)


def _say_which_sets(fitted: FittedModel, sites: pd.DataFrame) -> None:
    chosen = pd.Series(assign_sets(fitted, sites))
    for index, users in sites["station"].groupby(chosen):
        one = fitted.sets[index]
        how = (
            ""
            if one.station is None or set(users) == {one.station}
            else ", their own or the nearest"
        )
        note(f"{fitted.name} uses the set {one.label!r} for station {listed(users.unique())}{how}.")
