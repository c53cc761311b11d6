"""From a network's records to monthly clearness at its sites: screen, correct, fit, estimate."""

from dataclasses import dataclass

import numpy as np

from koradmap.arrays import Flags, Floats
from koradmap.models.fitted import CoefficientSet, FittedModel, defaults, predict
from koradmap.models.inputs import Rows, take
from koradmap.models.kinds import Model
from koradmap.models.registry import MODELS
from koradmap.quality.bands import within_bands
from koradmap.quality.network import Network, Periods
from koradmap.quality.recorders import borne_out, sunshine_factors
from koradmap.quality.screening import Verdict

FITTED_HERE = "fitted to these records"


@dataclass(frozen=True)
class StationMonths:
    """Clearness, months by sites. An instrument at fault has none."""

    estimated: Floats  # from sunshine
    measured: Floats
    model: FittedModel
    verdicts: tuple[Verdict, Verdict] | None
    outside_bands: int


def station_months(
    network: Network, periods: Periods, rows: Rows, model: Model | FittedModel, screen: bool
) -> StationMonths:
    """Only the instruments that `network` still has take part."""
    tally, radiation = periods.tally, network.pyranometers.mean
    sound_radiation, sound_sunshine = np.isfinite(radiation), network.recorders.in_use
    sound_sunshine = np.broadcast_to(sound_sunshine, radiation.shape)
    verdicts = network.verdicts() if screen else None
    if verdicts:
        sound_radiation = sound_radiation & ~verdicts[0].flagged
        sound_sunshine = sound_sunshine & ~verdicts[1].flagged
        if periods.step != "hourly":
            factors = sunshine_factors(network.recorders.ceiling, verdicts[1].flagged, network.xy)
            witnesses = np.where(sound_radiation & sound_sunshine, radiation, np.nan)
            factors = borne_out(factors, network.recorders.mean, witnesses)
            rows = rows | {"s": np.minimum(rows["s"] * factors.take(tally.cell), 1)}
    outside_bands = 0
    if isinstance(model, Model):
        both: Flags = (sound_radiation & sound_sunshine).take(tally.cell)
        usable = np.flatnonzero(both & np.isfinite(rows["k"]))
        model, outside_bands = _fitted(model, take(rows, usable), periods.step == "daily")
    estimate = predict(model, rows, network.sites) * rows["h0"]
    estimated = tally.quotient(estimate, rows["h0"])
    # Through the days that have both, a pyranometer that missed a dull week is not read as bright.
    paired = estimated + tally.quotient(rows["k"] * rows["h0"] - estimate, rows["h0"])
    measured = np.where(np.isfinite(paired) & sound_sunshine, paired, radiation)
    return StationMonths(
        np.where(sound_sunshine, estimated, np.nan),
        np.where(sound_radiation, measured, np.nan),
        model,
        verdicts,
        outside_bands,
    )


def _fitted(model: Model, rows: Rows, filter_bands: bool) -> tuple[FittedModel, int]:
    kept = within_bands(rows["s"], rows["k"]) if filter_bands else np.ones(len(rows["k"]), bool)
    rows = rows | {"k": np.where(kept, rows["k"], np.nan)}
    # One month of monthly records is too little for most models, and enough for a straight line.
    for tried in (model, MODELS["angstrom"]) if model.step == "daily" else (model,):
        if coefficients := tried.fit(rows):
            sets = (CoefficientSet(FITTED_HERE, coefficients),)
            return FittedModel(tried.name, tried.step, sets), int((~kept).sum())
    return defaults(model), 0
