"""Size the maps' standard error on the pyranometers, and say how much of it averages away."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from koradmap.arrays import Floats, ratio
from koradmap.scores import Z_90

PRIOR_COUNT = 30  # station-months that the kriging variance, unscaled, counts for


@dataclass(frozen=True)
class Persistence:
    """Correlations between the errors of two months at one place. The defaults are Korea's."""

    same_year: float = 0.55
    same_month: float = 0.5
    other: float = 0.4

    def shrinkage(self, months: NDArray[np.datetime64], weights: Floats) -> float:
        """The standard error of a weighted mean of months, over that of one month."""
        index = months.astype("datetime64[M]").astype(int)
        year, month = (np.equal.outer(part, part) for part in divmod(index, 12))
        table = np.select(
            [year & month, year, month], [1, self.same_year, self.same_month], self.other
        )
        return float(np.sqrt(weights @ table @ weights) / weights.sum())


def scale(errors: Floats, variances: Floats) -> float:
    """The factor on the variance that puts 90% of these errors inside the 90% interval."""
    z = np.abs(ratio(errors, np.sqrt(variances)))
    z = z[np.isfinite(z)]
    if not z.size:
        return 1.0
    return float(
        ((np.quantile(z, 0.9) / Z_90) ** 2 * z.size + PRIOR_COUNT) / (z.size + PRIOR_COUNT)
    )


def persistence(errors: Floats, months: NDArray[np.datetime64]) -> Persistence:
    """`errors` is (sites, months)."""
    usual = Persistence()
    filled, present = np.nan_to_num(errors), np.isfinite(errors) * 1.0
    products, pairs = filled.T @ filled, present.T @ present
    if not products.trace():
        return usual
    year, month = (np.equal.outer(part, part) for part in divmod(months.astype(int), 12))
    square = products.trace() / pairs.trace()

    def correlation(among: Floats, prior: float) -> float:
        found = (products[among].sum() / square + PRIOR_COUNT * prior) / (
            pairs[among].sum() + PRIOR_COUNT
        )
        return round(float(np.clip(found, 0, 1)), 3)

    return Persistence(
        correlation(year & ~month, usual.same_year),
        correlation(month & ~year, usual.same_month),
        correlation(~year & ~month, usual.other),
    )
