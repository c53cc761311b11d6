"""The default engine: every field at once, over blocks of targets that fit in the cache."""

import numpy as np
from scipy.spatial.distance import cdist

from koradmap.arrays import Floats
from koradmap.kriging.system import System
from koradmap.kriging.variogram import Variogram

BLOCK = 4096


class Batched:
    def __init__(self, points: Floats, values: Floats, variogram: Variogram, error: Floats) -> None:
        system = System.ordinary(points, variogram, error)
        self.points, self.variogram, self.inverse = points, variogram, system.inverse
        self.weights = np.ascontiguousarray(system.solve(values)[0].T)
        self.gaps = [gap for gap in system.gaps(np.isnan(values)) if len(gap[0])]

    def __call__(self, targets: Floats) -> tuple[Floats, Floats]:
        """Estimate and variance, each (fields, targets)."""
        estimate, variance = np.empty((2, len(self.weights), len(targets)))
        for start in range(0, len(targets), BLOCK):
            block = slice(start, start + BLOCK)
            self._fill(targets[block], estimate[:, block], variance[:, block])
        return estimate, variance

    def _fill(self, targets: Floats, estimate: Floats, variance: Floats) -> None:
        right = np.ones((len(self.points) + 1, len(targets)))
        np.negative(self.variogram(cdist(self.points, targets)), out=right[:-1])
        np.matmul(self.weights, right, out=estimate)
        shares = self.inverse @ right
        with_all_sites = np.maximum(-np.einsum("ij,ij->j", shares, right), 0)
        variance[:] = with_all_sites
        for missing, fields, whiten in self.gaps:
            if whiten is None:
                variance[fields] = np.nan
            else:
                lost = whiten @ shares[missing]
                variance[fields] = with_all_sites + np.einsum("ij,ij->j", lost, lost)
