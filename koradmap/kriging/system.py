"""One kriging matrix, inverted once, that serves every field whatever sites it lacks."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from koradmap.arrays import Flags, Floats, Ints
from koradmap.errors import InputError
from koradmap.kriging.variogram import Variogram

Gap = tuple[Ints, Ints, Floats | None]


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
        for missing, fields, whiten in gaps or self.gaps(np.isnan(values)):
            if whiten is None:
                weights[:, fields] = precision[:, fields] = np.nan
            elif len(missing):
                lost = whiten @ self.inverse[missing]
                weights[:, fields] -= lost.T @ (whiten @ weights[missing[:, None], fields])
                weights[missing[:, None], fields] = 0
                precision[:, fields] -= np.einsum("ij,ij->j", lost, lost)[: self.size, None]
        return weights, np.where(np.isnan(values), np.nan, precision)

    def gaps(self, absent: Flags) -> Iterator[Gap]:
        """For each pattern of missing sites: they, its fields, and W with WᵀW = Q[M, M]⁻¹.

        W is None where no site is left.
        """
        patterns: dict[bytes, list[int]] = {}
        for field, pattern in enumerate(np.ascontiguousarray(absent.T)):
            patterns.setdefault(pattern.tobytes(), []).append(field)
        for fields in patterns.values():
            missing = np.flatnonzero(absent[:, fields[0]])
            whiten: Floats | None = np.zeros((0, 0))
            if len(missing):
                factor, failed = lapack.dpotrf(self.inverse[missing[:, None], missing], lower=True)
                empty = failed or len(missing) == self.size
                whiten = None if empty else lapack.dtrtri(factor, lower=True)[0]
            yield missing, np.array(fields), whiten
