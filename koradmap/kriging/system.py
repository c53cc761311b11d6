"""One kriging matrix, inverted once, that serves every field whatever sites it lacks."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from koradmap.arrays import Flags, Floats, Ints
from koradmap.errors import InputError
from koradmap.kriging.variogram import Variogram

GAPS_AT_ONCE = 16  # small products one by one would keep threads waiting for Python's lock


class Gap(NamedTuple):
    """Sites M that some fields lack."""

    missing: Ints
    fields: Ints
    whiten: Floats | None  # W with WᵀW = Q[M, M]⁻¹; None where no site is left


class System:
    """`covariance` may be off by a constant, so minus the semivariance serves.

    `means` has a column for each unknown mean, with 1 at the sites that share it. Dropping the
    sites M from the system changes its inverse Q by the low-rank term Q[:, M] Q[M, M]⁻¹ Q[M, :].
    """

    def __init__(self, covariance: Floats, means: Floats) -> None:
        self.size, count = means.shape
        scale = np.abs(covariance).max() or 1.0  # keeps the two kinds of row alike in size
        bordered = np.block(
            [[covariance, means * scale], [means.T * scale, np.zeros((count,) * 2)]]
        )
        factors, pivots, singular = lapack.dgetrf(bordered)
        if singular or lapack.dgecon(factors, np.abs(bordered).sum(axis=0).max())[0] < 1e-14:
            raise InputError(
                "The kriging system is singular: the variogram is too smooth for stations this "
                "close. Give it a small nugget."
            )
        self.inverse = lapack.dgetri(factors, pivots)[0]
        self.inverse[self.size :] *= scale
        self.inverse[:, self.size :] *= scale

    @classmethod
    def ordinary(cls, points: Floats, variogram: Variogram, error: Floats) -> "System":
        return cls(np.diag(error) - variogram(cdist(points, points)), np.ones((len(points), 1)))

    def solve(self, values: Floats, gaps: Iterable[Gap] | None = None) -> tuple[Floats, Floats]:
        """Dual weights (with the means in the last rows), and each site's precision.

        `values` is (sites, fields), NaN where missing. weight / precision is the error of
        predicting a site from the others, and 1 / precision is that error's variance.
        """
        weights = self.inverse[:, : self.size] @ np.nan_to_num(values)
        precision = np.repeat(self.inverse.diagonal()[: self.size, None], values.shape[1], axis=1)
        solvable = []
        for gap in gaps or self.gaps(np.isnan(values)):
            if gap.whiten is None:
                weights[:, gap.fields] = precision[:, gap.fields] = np.nan
            elif len(gap.missing):
                solvable.append(gap)
        for start in range(0, len(solvable), GAPS_AT_ONCE):
            self._drop_sites(solvable[start : start + GAPS_AT_ONCE], weights, precision)
        present = ~np.isnan(values)
        weights[: self.size] *= present
        return weights, np.where(present, precision, np.nan)

    def _drop_sites(self, gaps: list[Gap], weights: Floats, precision: Floats) -> None:
        """Apply the gaps' low-rank terms in place. Each has its own rows of one stacked W."""
        fields = np.concatenate([gap.fields for gap in gaps])
        whiten = np.zeros((sum(len(gap.missing) for gap in gaps), self.size))
        applies = np.zeros((len(whiten), len(fields)))
        row = column = 0
        for gap in gaps:
            rows = slice(row, row := row + len(gap.missing))
            columns = slice(column, column := column + len(gap.fields))
            whiten[rows, gap.missing], applies[rows, columns] = gap.whiten, 1
        lost = whiten @ self.inverse[: self.size]
        weights[:, fields] -= lost.T @ (applies * (whiten @ weights[: self.size, fields]))
        precision[:, fields] -= (lost[:, : self.size] ** 2).T @ applies

    def gaps(self, absent: Flags) -> Iterator[Gap]:
        """One for each pattern of missing sites."""
        patterns: dict[bytes, list[int]] = {}
        for field, pattern in enumerate(np.ascontiguousarray(absent.T)):
            patterns.setdefault(pattern.tobytes(), []).append(field)
        for fields in patterns.values():
            missing = absent[:, fields[0]].nonzero()[0]
            whiten: Floats | None = np.zeros((0, 0))
            if len(missing):
                among = self.inverse.take(missing, axis=0).take(missing, axis=1)
                factor, failed = lapack.dpotrf(among, lower=True)
                empty = failed or len(missing) == self.size
                whiten = None if empty else lapack.dtrtri(factor, lower=True)[0]
            yield Gap(missing, np.array(fields), whiten)
