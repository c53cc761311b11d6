"""Fields at sites with their variogram: what an engine needs to krige them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from koradmap.arrays import Floats, ratio
from koradmap.errors import check_choice
from koradmap.kriging.batched import Batched
from koradmap.kriging.inverse import System
from koradmap.kriging.local import MOST_GLOBAL, Engine, Local, Predictor, neighbourhoods
from koradmap.kriging.reference import Reference
from koradmap.kriging.variogram import Variogram

Estimator = Callable[[Floats], Floats]  # from targets to (fields, targets)
ENGINES: dict[str, Engine] = {"batched": Batched, "pykrige": Reference}


@dataclass(frozen=True)
class KrigingModel:
    points: Floats  # (sites, coordinates)
    values: Floats  # (sites, fields)
    variogram: Variogram
    error: Floats  # each site's error variance, which kriging smooths away

    def predictor(self, engine: str = "batched", fields: slice = slice(None)) -> Predictor:
        check_choice("engine", engine, ENGINES)
        used = np.isfinite(self.values).any(axis=1)
        parts = self.points[used], self.values[used, fields], self.variogram, self.error[used]
        if used.sum() > MOST_GLOBAL:
            return Local(ENGINES[engine], *parts)
        return ENGINES[engine](*parts)

    def estimator(self, fields: slice = slice(None)) -> Estimator:
        """Without the variance, which costs far more."""
        used = np.isfinite(self.values).any(axis=1)
        if used.sum() > MOST_GLOBAL:
            return partial(_estimate_alone, self.predictor(fields=fields))
        system = System.ordinary(self.points[used], self.variogram, self.error[used])
        weights = system.solve(self.values[used, fields])[0].T
        return partial(_estimate, self.points[used], self.variogram, weights)

    def weights(self) -> tuple[Floats, Floats]:
        """Each value's dual weight and precision, as `System.solve` explains."""
        weights, precision = np.full((2, *self.values.shape), np.nan)
        used = np.flatnonzero(np.isfinite(self.values).any(axis=1))
        for members, core in neighbourhoods(self.points[used]):
            at = used[members]
            system = System.ordinary(self.points[at], self.variogram, self.error[at])
            weights[at[core]], precision[at[core]] = (
                part[core] for part in system.solve(self.values[at])
            )
        return weights, precision

    def left_out(self) -> tuple[Floats, Floats]:
        """Each value's prediction from the others, and its variance without the site's error."""
        weights, precision = self.weights()
        variance = np.maximum(ratio(1, precision) - self.error[:, None], 0)
        return self.values - ratio(weights, precision), variance


def _estimate(points: Floats, variogram: Variogram, weights: Floats, targets: Floats) -> Floats:
    return weights[:, -1:] - weights[:, :-1] @ variogram(cdist(points, targets))


def _estimate_alone(predict: Predictor, targets: Floats) -> Floats:
    return predict(targets)[0]
