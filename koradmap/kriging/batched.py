"""The default engine: every field at once, over blocks of targets that fit in the cache."""

import numpy as np
from scipy.spatial.distance import cdist

from koradmap.arrays import Floats
from koradmap.kriging.system import System
from koradmap.kriging.variogram import Variogram

BLOCK = 4096  # targets
CACHED_VALUES = 80_000  # sites times targets, which the processor's cache holds
MANY_PATTERNS = 20  # of missing sites


class Batched:
    def __init__(self, points: Floats, values: Floats, variogram: Variogram, error: Floats) -> None:
        system = System.ordinary(points, variogram, error)
        self.points, self.variogram, self.inverse = points, variogram, system.inverse
        gaps = list(system.gaps(np.isnan(values)))
        self.weights = np.ascontiguousarray(system.solve(values, gaps)[0].T)
        self.gaps = [gap for gap in gaps if len(gap.missing)]
        self.pattern = np.zeros(values.shape[1], int)  # of each field; 0 lacks no site
        for number, (_, fields, _) in enumerate(self.gaps, 1):
            self.pattern[fields] = number

    def __call__(self, targets: Floats) -> tuple[Floats, Floats]:
        """Estimate and variance, each (fields, targets)."""
        estimate, variance = np.empty((2, len(self.weights), len(targets)))
        self.fill(targets, estimate, variance)
        return estimate, variance

    def fill(self, targets: Floats, estimate: Floats, variance: Floats) -> None:
        # Many patterns make a long loop, which pays only over a long block.
        short = max(CACHED_VALUES // len(self.points), 256)
        size = BLOCK if len(self.gaps) > MANY_PATTERNS else short
        for start in range(0, len(targets), size):
            block = slice(start, start + size)
            self._fill_block(targets[block], estimate[:, block], variance[:, block])

    def _fill_block(self, targets: Floats, estimate: Floats, variance: Floats) -> None:
        right = np.empty((len(self.points) + 1, len(targets)))
        self.variogram._negated_in_place(cdist(self.points, targets, out=right[:-1]))
        right[-1] = 1
        np.matmul(self.weights, right, out=estimate)
        shares = self.inverse @ right
        by_pattern = np.zeros((len(self.gaps) + 1, len(targets)))
        for added, (missing, _, whiten) in zip(by_pattern[1:], self.gaps, strict=True):
            if whiten is None:
                added[:] = np.nan
            else:
                lost = whiten @ shares[missing]
                np.einsum("ij,ij->j", lost, lost, out=added)
        by_pattern += np.maximum(-np.einsum("ij,ij->j", shares, right), 0)
        variance[:] = by_pattern[self.pattern]
