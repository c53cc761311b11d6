"""Solve kriging systems: every field at once from one inverse, or one at a time with PyKrige.

A large network is cut into small overlapping systems, which are blended so that no seam shows.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from koradmap._core.arrays import Flags, Floats, Ints, ratio
from koradmap.errors import InputError, Message
from koradmap.kriging.variogram import Variogram

# Patterns are stacked, as many small products would keep threads waiting for Python's lock.
MOST_PATTERNS = 8  # in a stack
SPARE_SITES = 12  # that a stack may span beyond its largest pattern; they cost products with 0
_SINGULAR = Message(
    "The kriging system is singular: the variogram is too smooth for stations this close. Give it "
    "a small nugget."
)

LEAST_CONDITIONING = 1e-7  # 1 / the condition number; a Gaussian without a nugget has far less

CACHED_VALUES = 400_000  # sites times targets, which the processor's cache holds
BAND = 48  # rows of a triangle in one product: fewer skip more zeros, but multiply less quickly

BLOCK = 20_000  # PyKrige holds several arrays of targets by sites

MOST_GLOBAL = 600  # sites: up to here, one system is the cheaper
NEAREST = 200
Predictor = Callable[[Floats], tuple[Floats, Floats]]
Engine = Callable[[Floats, Floats, Variogram, Floats], Predictor]


class Gaps(NamedTuple):
    """A stack of patterns, each a set of sites M that some fields lack."""

    sites: Ints  # of all the patterns together
    fields: Ints
    pattern: Ints  # of each of those fields
    whiten: Floats  # (rows, sites): each pattern's rows of W with WᵀW = Q[M, M]⁻¹
    rows: Floats  # (patterns, rows): 1 at the rows that a pattern has, NaN where it leaves no site


class System:
    """`covariance` may be off by a constant, so minus the semivariance serves.

    `means` has a column for each unknown mean, with 1 at the sites that share it. Dropping the
    sites M from the system changes its inverse Q by the low-rank term Q[:, M] Q[M, M]⁻¹ Q[M, :].
    """

    def __init__(self, covariance: Floats, means: Floats) -> None:
        self.size, count = means.shape
        self.covariance, self.means = covariance, means
        scale = np.abs(covariance).max() or 1.0  # keeps the two kinds of row alike in size
        bordered = np.block(
            [[covariance, means * scale], [means.T * scale, np.zeros((count,) * 2)]]
        )
        factors, pivots, singular = lapack.dgetrf(bordered)
        conditioning = lapack.dgecon(factors, np.abs(bordered).sum(axis=0).max())[0]
        if singular or conditioning < 1e-14:
            raise InputError(_SINGULAR)
        self.is_delicate = conditioning < LEAST_CONDITIONING  # that term would lose its digits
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
        if self.is_delicate and np.isnan(values).any():
            return self._solved_apart(values)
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

    def _solved_apart(self, values: Floats) -> tuple[Floats, Floats]:
        weights = np.full((len(self.inverse), values.shape[1]), np.nan)
        precision = np.full(values.shape, np.nan)
        for sites, fields in _patterns(values):
            if self.means[sites].any(axis=0).all():
                own = System(self.covariance[np.ix_(sites, sites)], self.means[sites])
                found = own.solve(values[np.ix_(sites, fields)])
                rows = np.r_[sites, np.ones(self.means.shape[1], bool)]
                weights[:, fields] = 0
                weights[np.ix_(rows, fields)], precision[np.ix_(sites, fields)] = found
        return weights, precision

    def gaps(self, absent: Flags) -> list[Gaps]:
        """`absent` is (sites, fields). A field that lacks no site is in no stack."""
        solvable = (self.means.T @ ~absent).all(axis=0)
        by_pattern: dict[bytes, list[int]] = {}
        by_field = np.ascontiguousarray(absent.T)
        for field in np.flatnonzero(absent.any(axis=0) & solvable).tolist():
            by_pattern.setdefault(by_field[field].tobytes(), []).append(field)
        fields = list(by_pattern.values())
        patterns = by_field[[alike[0] for alike in fields]]
        stacks = [self._stacked(patterns[run], fields[run]) for run in _overlapping(patterns)]
        if len(empty := np.flatnonzero(~solvable)):
            no_result = np.full((1, 1), np.nan)
            stacks.append(Gaps(empty[:0], empty, 0 * empty, np.zeros((1, 0)), no_result))
        return stacks

    def _stacked(self, patterns: Flags, fields: list[list[int]]) -> Gaps:
        """The sites that all the patterns lack are dropped first, and so their rows are shared."""
        by_all, by_any = patterns.all(axis=0), patterns.any(axis=0)
        common, others = np.flatnonzero(by_all), np.flatnonzero(by_any & ~by_all)
        sites, count = np.concatenate([common, others]), len(common)
        among = self.inverse.take(sites, 0).take(sites, 1)
        shared = _whitening(among[:count, :count])
        through = shared @ among[:count, count:]
        left = among[count:, count:] - through.T @ through
        lacks = patterns[:, others]
        # Padded with the identity, all patterns are factorised in one call.
        padded = np.where(lacks[:, :, None] & lacks[:, None], left, np.eye(len(others)))
        own = _whitening(padded)[lacks]
        whiten = np.zeros((count + len(own), len(sites)))
        whiten[:count, :count], whiten[count:, count:] = shared, own
        whiten[count:, :count] = -own @ (through.T @ shared)
        numbers = np.arange(len(patterns))
        rows = np.ones((len(patterns), len(whiten)))
        rows[:, count:] = numbers[:, None] == lacks.nonzero()[0]
        pattern = np.repeat(numbers, list(map(len, fields)))
        return Gaps(sites, np.concatenate(fields), pattern, whiten, rows)


def _patterns(values: Floats) -> list[tuple[Flags, Flags]]:
    """Each set of sites that some fields have, and those fields."""
    sites, number = np.unique(np.isfinite(values.T), axis=0, return_inverse=True)
    return [(own, number.ravel() == at) for at, own in enumerate(sites) if own.any()]


def _whitening(matrices: Floats) -> Floats:
    """W such that WᵀW is the inverse, for a matrix or a stack of them."""
    try:
        return np.linalg.inv(np.linalg.cholesky(matrices))
    except np.linalg.LinAlgError:
        raise InputError(_SINGULAR) from None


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


class Batched:
    """With all sites, the variance is -rᵀQr, for the inverse Q and a target's right-hand side r.

    Q is symmetric, so one triangle serves. Only the sites with gaps need their whole rows of Qr,
    and they are put first.
    """

    def __init__(self, points: Floats, values: Floats, variogram: Variogram, error: Floats) -> None:
        whole = np.isfinite(values[:, np.isfinite(values).any(axis=0)]).all(axis=1)
        order, self.gapped = np.argsort(whole, kind="stable"), int((~whole).sum())
        points, values = points[order], values[order]
        system = System.ordinary(points, variogram, error[order])
        self.points, self.variogram, self.inverse = points, variogram, system.inverse
        self.gaps = system.gaps(np.isnan(values))
        self.weights = np.ascontiguousarray(system.solve(values, self.gaps)[0].T)
        self.complete = np.flatnonzero(np.isfinite(values).all(axis=0))
        rest = self.inverse[self.gapped :, self.gapped :]  # folded onto its lower triangle
        rest[:] = np.tril(rest) + np.triu(rest, 1).T

    def __call__(self, targets: Floats) -> tuple[Floats, Floats]:
        """Estimate and variance, each (fields, targets)."""
        estimate, variance = np.empty((2, len(self.weights), len(targets)))
        self.fill(targets, estimate, variance)
        return estimate, variance

    def fill(self, targets: Floats, estimate: Floats, variance: Floats) -> None:
        size = max(CACHED_VALUES // len(self.points), 256)
        for start in range(0, len(targets), size):
            block = slice(start, start + size)
            self._fill_block(targets[block], estimate[:, block], variance[:, block])

    def _fill_block(self, targets: Floats, estimate: Floats, variance: Floats) -> None:
        right = np.empty((len(self.points) + 1, len(targets)))
        squares = cdist(self.points, targets, "sqeuclidean", out=right[:-1])
        self.variogram._negated_in_place(np.sqrt(squares, out=squares))  # quicker than cdist's root
        right[-1] = 1
        np.matmul(self.weights, right, out=estimate)
        shares = self.inverse[: self.gapped] @ right
        form = np.einsum("ij,ij->j", shares, right[: self.gapped])
        for top in range(self.gapped, len(right), BAND):
            end = top + BAND
            form += np.einsum("ij,ij->j", self.inverse[top:end, :end] @ right[:end], right[top:end])
        with_all_sites = np.maximum(-form, 0)
        variance[self.complete] = with_all_sites
        for sites, fields, pattern, whiten, rows in self.gaps:
            lost = whiten @ shares[sites]
            by_pattern = rows @ np.square(lost, out=lost)
            by_pattern += with_all_sites
            variance[fields] = by_pattern[pattern]


def batched(points: Floats, values: Floats, variogram: Variogram, error: Floats) -> Predictor:
    """In a delicate system, each pattern of gaps is solved by itself."""
    if np.isfinite(values).all() or not System.ordinary(points, variogram, error).is_delicate:
        return Batched(points, values, variogram, error)
    apart = [
        (fields, Batched(points[sites], values[np.ix_(sites, fields)], variogram, error[sites]))
        for sites, fields in _patterns(values)
    ]

    def predict(targets: Floats) -> tuple[Floats, Floats]:
        estimate, variance = np.full((2, values.shape[1], len(targets)), np.nan)
        for fields, own in apart:
            estimate[fields], variance[fields] = own(targets)
        return estimate, variance

    return predict


class Reference:
    def __init__(self, points: Floats, values: Floats, variogram: Variogram, error: Floats) -> None:
        if points.shape[1] > 3:
            raise InputError('PyKrige takes two or three coordinates. Use engine="batched".')
        self.points, self.values, self.variogram, self.error = points, values, variogram, error

    def __call__(self, targets: Floats) -> tuple[Floats, Floats]:
        """Estimate and variance, each (fields, targets)."""
        estimate, variance = np.full((2, self.values.shape[1], len(targets)), np.nan)
        for field, values in enumerate(self.values.T):
            if np.isfinite(values).sum() < 2:
                continue
            kriging, count = self._pykrige(values), np.isfinite(values).sum()
            for start in range(0, len(targets), BLOCK):
                block = slice(start, start + BLOCK)
                asked = targets[block]
                # With one target more, `_with_errors` cannot take the targets for the sites.
                padded = np.vstack([asked, asked[:1]]) if len(asked) == count else asked
                found = np.array(kriging.execute("points", *padded.T))
                estimate[field, block], variance[field, block] = found[:, : len(asked)]
        return estimate, np.maximum(variance, 0)

    def _pykrige(self, values: Floats) -> Any:
        from pykrige import OrdinaryKriging, OrdinaryKriging3D

        present, v = np.isfinite(values), self.variogram
        options: dict[str, Any] = {
            "variogram_model": v.model,
            "variogram_parameters": {"psill": v.partial_sill, "range": v.range, "nugget": v.nugget},
        }
        if v.model == "matern" or self.error.any():
            options = {
                "variogram_model": "custom",
                "variogram_parameters": [],
                "variogram_function": lambda _, h: _with_errors(v(h), self.error[present]),
                "exact_values": False,  # our variogram is 0 at a site, but for the site's error
            }
        kind = OrdinaryKriging if self.points.shape[1] == 2 else OrdinaryKriging3D
        return kind(*self.points[present].T, values[present], **options)


def _with_errors(semivariance: Floats, error: Floats) -> Floats:
    """PyKrige knows no measurement error, so it gets the semivariance of the noisy values.

    Each noisy end of a pair adds half of its error variance. The columns are the sites; the rows
    are the sites too if the table is square, and else the targets, which have no error.
    """
    if semivariance.shape[-1:] != error.shape:  # its statistics on fewer sites, which go unused
        return semivariance
    between_sites = len(semivariance) == len(error)
    return semivariance + error / 2 + (error[:, None] / 2 if between_sites else 0)


class Lattice:
    """Nodes that depend on the sites alone, so results do not depend on how targets are tiled."""

    def __init__(self, points: Floats) -> None:
        xy = points[:, :2]
        self.tree, self.origin, self.extent = KDTree(xy), xy.min(axis=0), np.ptp(xy, axis=0)
        reach = np.median(self.tree.query(xy, [NEAREST // 4])[0])
        self.spacing = max(float(reach), self.extent.max() / 100)

    def place(self, points: Floats) -> Floats:
        return np.clip(points[:, :2] - self.origin, 0, self.extent) / self.spacing

    def members(self, node: tuple[int, ...]) -> Ints:
        centre = self.origin + np.array(node) * self.spacing
        inside = self.tree.query_ball_point(centre, 1.1 * self.spacing, p=np.inf)
        return np.union1d(self.tree.query(centre, NEAREST)[1], inside).astype(int)


class Local:
    """Each target takes the bilinear blend of the predictions of the four nodes around it."""

    def __init__(
        self, engine: Engine, points: Floats, values: Floats, variogram: Variogram, error: Floats
    ) -> None:
        self.engine, self.lattice = engine, Lattice(points)
        self.points, self.values, self.variogram, self.error = points, values, variogram, error

    def __call__(self, targets: Floats) -> tuple[Floats, Floats]:
        @lru_cache(maxsize=256)
        def predictor(node: tuple[int, ...]) -> Predictor:
            at = self.lattice.members(node)
            return self.engine(self.points[at], self.values[at], self.variogram, self.error[at])

        place = self.lattice.place(targets)
        estimate, variance = np.empty((2, self.values.shape[1], len(targets)))
        for corner, inside in _groups(place.astype(int)):
            sums = np.zeros((3, len(estimate), len(inside)))
            for node in product(*((low, low + 1) for low in corner)):
                found = np.array(predictor(node)(targets[inside]))
                weight = np.prod(1 - np.abs(place[inside] - node), axis=1) * np.isfinite(found[0])
                sums[:2] += weight * np.nan_to_num(found)
                sums[2] += weight
            estimate[:, inside], variance[:, inside] = ratio(sums[:2], sums[2])
        return estimate, variance


def neighbourhoods(points: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Sets of sites to solve together, and the places in each set of those that it answers for."""
    if len(points) <= MOST_GLOBAL:
        yield np.arange(len(points)), np.arange(len(points))
        return
    lattice = Lattice(points)
    for node, core in _groups(np.round(lattice.place(points)).astype(int)):
        members = lattice.members(node)
        yield members, np.searchsorted(members, core)


def _groups(cells: Ints) -> Iterator[tuple[tuple[int, ...], Ints]]:
    key = cells[:, 0] * 1000 + cells[:, 1]
    order = np.argsort(key, kind="stable")
    for inside in np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(key) else ():
        yield tuple(cells[inside[0]].tolist()), inside
