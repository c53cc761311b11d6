"""`compare`: rank the models on years and stations that they were not fitted on."""

import numpy as np
import pandas as pd

from koradmap import sun
from koradmap.arrays import Floats, Ints
from koradmap.errors import InputError, listed, note
from koradmap.models.applying import Sample, able, check_inputs
from koradmap.models.diagnostics import daily_scores
from koradmap.models.fitted import CoefficientSet, FittedModel, predict, published
from koradmap.models.inputs import take
from koradmap.models.kinds import Model
from koradmap.models.registry import default_for
from koradmap.records.reading import Input, as_records
from koradmap.records.schema import KOREA, Timezone, Years, parse_years, period_starts, step_of
from koradmap.records.stations import Stations
from koradmap.scores import score

FOLDS = 5


def compare(
    records: Input,
    train: Years = None,
    test: Years = None,
    *,
    screen: bool = True,
    stations: Stations = None,
    timezone: Timezone = KOREA,
) -> pd.DataFrame:
    """Every model that the records allow, fitted on `train` and scored on `test`, best first.

    By default the last year is the test and the years before it the training. Given several
    radiation stations, each is also predicted by a fit without it. All models are scored on the
    same records, those of faulty instruments included: hours in W/m², else MJ/m²/day.
    """
    records = as_records(records, stations, timezone)
    train, test = _split(records, train, test)
    taught, tested = (Sample.of(records, years, stations, timezone) for years in (train, test))
    step = tested.network.step
    models = able(tested.rows, step)
    if not models:
        check_inputs(default_for(step), tested.rows, step)
    lit = np.flatnonzero(tested.measured() & (tested.rows["k"] > 0))
    estimates = _refitted(
        models, taught, tested, lit, screen, overlap=train[1] >= test[0] and test[1] >= train[0]
    )
    for model in models:
        for label, sets in published(model).items():
            estimates[model.name, label] = predict(
                sets, take(tested.rows, lit), tested.network.sites
            )
    sparse = [pair for pair, values in estimates.items() if np.isfinite(values).mean() < 0.5]
    if sparse:
        note(
            "Not ranked, for lack of inputs in most records: "
            f"{listed(dict.fromkeys(n for n, _ in sparse))}."
        )
    estimates = {pair: values for pair, values in estimates.items() if pair not in sparse}
    shared = np.isfinite(list(estimates.values())).all(axis=0)
    if not shared.any() or not estimates:
        raise InputError(
            "Too few records have radiation and the models' inputs. Give a longer period."
        )
    table = _scored(
        {pair: values[shared] for pair, values in estimates.items()}, tested, lit[shared]
    )
    table = table.sort_values("rmse", ignore_index=True)
    table.insert(0, "rank", table.index + 1)
    return table


def _split(
    records: pd.DataFrame, train: Years, test: Years
) -> tuple[tuple[int, int], tuple[int, int]]:
    years = pd.Series(period_starts(records, step_of(records))).dt.year.value_counts()
    held = years.index[years > 0.05 * years.max()]  # a midnight stamp does not make a year
    first, last = int(held.min()), int(held.max())
    tested = parse_years(test) if test else (last, last)
    if train:
        taught = parse_years(train)
        return taught, tested if test or taught[1] >= last else (taught[1] + 1, last)
    if first < tested[0]:
        return (first, tested[0] - 1), tested
    return ((tested[1] + 1, last) if tested[1] < last else tested), tested


def _refitted(
    models: list[Model], taught: Sample, tested: Sample, lit: Ints, screen: bool, overlap: bool
) -> dict[tuple[str, str], Floats]:
    names = [sample.network.sites["station"].astype(str) for sample in (taught, tested)]
    teachers = np.unique(names[0][np.unique(taught.rows["site"][taught.measured()])])
    pupils = names[1].to_numpy()[tested.rows["site"][lit]]
    if len(teachers) == 1 and overlap and teachers[0] in pupils:
        raise InputError(
            "One station cannot be scored on the years that it was fitted on. Give two years or "
            "more, with --train and --test apart."
        )
    folds = (
        [teachers[at::FOLDS] for at in range(min(FOLDS, len(teachers)))]
        if len(teachers) > 1
        else []
    )
    held_out = ["years"] * (not overlap) + ["stations"] * (bool(folds) or overlap)
    note(f"Scored on held-out {' and '.join(held_out)}.")
    estimates = {(model.name, "fitted"): np.full(len(lit), np.nan) for model in models}
    strangers = ~np.isin(pupils, teachers) if folds else np.ones(len(lit), bool)
    for fold, rows in [
        (teachers[:0], strangers),
        *((fold, np.isin(pupils, fold)) for fold in folds),
    ]:
        if not rows.any():
            continue
        lessons = take(taught.rows, taught.trusted(screen, names[0].isin(fold).to_numpy()))
        questions = take(tested.rows, lit[rows])
        for model in models:
            if coefficients := model.fit(lessons):
                fitted = FittedModel(
                    model.name, model.step, (CoefficientSet("fitted", coefficients),)
                )
                estimates[model.name, "fitted"][rows] = predict(
                    fitted, questions, tested.network.sites
                )
    return estimates


def _scored(estimates: dict[tuple[str, str], Floats], tested: Sample, rows: Ints) -> pd.DataFrame:
    step = tested.network.step
    periods, hourly = tested.network.at(step), step == "hourly"
    top = tested.rows["h0"][rows] * (
        sun.WATTS_PER_MJ_HOUR if hourly else 1 / periods.tally.days[rows]
    )
    measured = tested.rows["k"][rows] * top
    dates = period_starts(periods.located, step)[rows].astype("datetime64[D]").astype(int)
    day = tested.rows["site"][rows] * 10**6 + dates
    return pd.DataFrame(
        {"model": name, "coefficients": label, "unit": "W/m2" if hourly else "MJ/m2/day"}
        | score(measured, values * top)
        | (daily_scores(day, measured, values * top) if hourly else {})
        for (name, label), values in estimates.items()
    )
