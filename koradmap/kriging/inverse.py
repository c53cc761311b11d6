"""One kriging matrix, inverted once, that serves every field whatever sites it lacks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from koradmap.arrays import Flags, Floats, Ints
from koradmap.errors import InputError
from koradmap.kriging.variogram import Variogram

# Patterns are stacked, as many small products would keep threads waiting for Python's lock.
MOST_PATTERNS = 12  # in a stack
SPARE_SITES = 12  # that a stack may span beyond its largest pattern; they cost products with 0


class Gaps(NamedTuple):
    """A stack of patterns, each a set of sites M that some fields lack."""

    sites: Ints  # of all the patterns together
    fields: Ints
    pattern: Ints  # of each of those fields
    whiten: Floats  # (rows, sites): for each pattern, the rows of W with WᵀW = Q[M, M]⁻¹
    rows: Floats  # (patterns, rows): 1 at a pattern's own rows, NaN where it leaves no site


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

    def solve(self, values: Floats, stacks: list[Gaps] | None = None) -> tuple[Floats, Floats]:
        """Dual weights (with the means in the last rows), and each site's precision.

        `values` is (sites, fields), NaN where missing. weight / precision is the error of
        predicting a site from the others, and 1 / precision is that error's variance.
        """
        weights = self.inverse[:, : self.size] @ np.nan_to_num(values)
        precision = np.repeat(self.inverse.diagonal()[: self.size, None], values.shape[1], axis=1)
        absent = np.isnan(values)
        if stacks is None:
            stacks = self.gaps(absent)
        for sites, fields, pattern, whiten, rows in stacks:
            own = rows[pattern].T
            lost = whiten @ self.inverse[sites]
            weights[:, fields] -= lost.T @ (own * (whiten @ weights[np.ix_(sites, fields)]))
            precision[:, fields] -= (lost[:, : self.size] ** 2).T @ own
        weights[: self.size] *= ~absent
        return weights, np.where(absent, np.nan, precision)

    def gaps(self, absent: Flags) -> list[Gaps]:
        """`absent` is (sites, fields). A field that lacks no site is in no stack."""
        by_pattern: dict[bytes, list[int]] = {}
        by_field = np.ascontiguousarray(absent.T)
        for field in np.flatnonzero(absent.any(axis=0)).tolist():
            by_pattern.setdefault(by_field[field].tobytes(), []).append(field)
        fields = list(by_pattern.values())
        patterns = by_field[[alike[0] for alike in fields]]
        return [self._stacked(patterns[run], fields[run]) for run in _overlapping(patterns)]

    def _stacked(self, patterns: Flags, fields: list[list[int]]) -> Gaps:
        sites = np.flatnonzero(patterns.any(axis=0))
        among, count = self.inverse[np.ix_(sites, sites)], patterns.sum()
        whiten, rows = np.zeros((count, len(sites))), np.zeros((len(patterns), count))
        end = 0
        for number, pattern in enumerate(patterns[:, sites]):
            missing = pattern.nonzero()[0]
            start, end = end, end + len(missing)
            factor, failed = lapack.dpotrf(among.take(missing, 0).take(missing, 1), lower=True)
            if failed or len(missing) == self.size:
                rows[number] = np.nan
            else:
                whiten[start:end, missing] = lapack.dtrtri(factor, lower=True)[0]
                rows[number, start:end] = 1
        pattern = np.repeat(np.arange(len(fields)), list(map(len, fields)))
        return Gaps(sites, np.concatenate(fields), pattern, whiten, rows)


def _overlapping(patterns: Flags) -> Iterator[slice]:
    """Runs of patterns that lack much the same sites, as successive months do."""
    start = 0
    while start < len(patterns):
        run = patterns[start : start + MOST_PATTERNS]
        spanned = np.logical_or.accumulate(run).sum(axis=1)
        fits = spanned <= np.maximum.accumulate(run.sum(axis=1)) + SPARE_SITES
        length = len(run) if fits.all() else int(fits.argmin())
        yield slice(start, start + length)
        start += length
