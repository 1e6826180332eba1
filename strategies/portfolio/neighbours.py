"""Each series with those that were most correlated with it in a training window."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...estimation.cointegration.series_checks import series_faults
from ...types import Flags, Floats, Ints, Stamps
from .net_rule import Risks
from .timeline import carried_forward

Members = Sequence[Sequence[int]]

GAPS, COPY = "too many gaps", "a copy of another series"

_LEAST_PRICED = 0.8
_BARS_OF_A_HOLIDAY = 5
_SAME = 1 - 1e-10
_LEAST_OWN_SHARE, _LEAST_VARIANCE = 1e-6, 1e-16
_CELLS_AT_ONCE = 1_000_000
_ROWS_AT_ONCE = 200


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """A window's pairs, as columns of the table, and the series that were left out."""

    pairs: Ints
    correlations: Floats  # of each pair's log returns
    volatilities: Floats  # of each series, over one bar
    left_out: dict[int, str] = field(default_factory=dict)

    def labels(self, names: Sequence[str]) -> list[tuple[str, str]]:
        """Each pair's symbols, in the table's order."""
        return [(names[first], names[second]) for first, second in np.sort(self.pairs).tolist()]

    @cached_property
    def shares(self) -> Floats:
        """Each pair's part of its full size. The pairs of one series make much the same bet, so they share one."""
        return 1 / self._by_series(np.ones(len(self.pairs)))[self.pairs].mean(axis=1)

    @cached_property
    def own_variances(self) -> Floats:
        """The part of each series' variance that its neighbours do not hedge: half that of its usual spread."""
        own = np.maximum(1 - np.abs(self._mean_correlations), _LEAST_OWN_SHARE)
        return np.maximum(self.volatilities**2 * own, _LEAST_VARIANCE)

    @cached_property
    def risks(self) -> Risks:
        """A cluster is the symbols that pairs link."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        links = coo_array((self.shares, tuple(self.pairs.T.astype(np.int32))), shape=(len(self.volatilities),) * 2)
        common = self.volatilities * np.sqrt(np.maximum(self._mean_correlations, 0.0))
        return Risks(common, self.own_variances, connected_components(links, directed=False)[1].astype(np.intp))

    @cached_property
    def _mean_correlations(self) -> Floats:
        return self._by_series(self.correlations) / np.maximum(self._by_series(np.ones(len(self.pairs))), 1)

    def _by_series(self, values: Floats) -> Floats:
        return np.bincount(self.pairs.ravel(), values.repeat(2), len(self.volatilities)).astype(float)


class Universe(NamedTuple):
    """How the columns of a table are paired."""

    names: tuple[str, ...]
    groups: Members
    neighbours: int
    order: Ints  # of the columns by name. It says which leg is first, so that their order in a file cannot matter.

    @classmethod
    def of(cls, names: Sequence[str], groups: Members, neighbours: int) -> Self:
        def natural(column: int) -> list[str | int]:
            return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", str(names[column])))]

        return cls(tuple(names), groups, neighbours, np.array(sorted(range(len(names)), key=natural)))


def choose_neighbours(stamps: Stamps, closes: Floats, barred: Flags, universe: Universe) -> Neighbourhood:
    """Pair each symbol with its most correlated. `closes` has a row for each training bar, and nothing later.

    A symbol must have traded from the start of the window, give or take a holiday, and must not be `barred`.
    """
    order, rank = universe.order, np.argsort(universe.order)
    groups = [sorted(rank[members]) for members in universe.groups]
    closes = np.ascontiguousarray(closes[:, order])  # sums round alike, wherever the bars were kept
    priced = ~np.isnan(closes)
    usable = priced[: _BARS_OF_A_HOLIDAY + 1].any(axis=0) & ~barred[order]
    faults = np.full(len(order), "", object)
    faults[usable] = series_faults(closes[:, usable], stamps)
    faults[usable & (priced.mean(axis=0) < _LEAST_PRICED)] = GAPS
    returns = np.nan_to_num(np.diff(np.log(carried_forward(closes)), axis=0))
    volatilities = returns.std(axis=0)
    scores = (returns - returns.mean(axis=0)) / np.where(volatilities > 0, volatilities * np.sqrt(len(returns)), 1)
    while True:
        pairs, correlations = _most_correlated(scores, groups, usable & (faults == ""), universe.neighbours)
        if not len(copies := pairs[correlations > _SAME, 1]):
            break
        faults[copies] = COPY
    left_out = {column: str(fault) for column, fault in enumerate(faults[rank]) if fault}
    as_listed = np.lexsort(np.sort(order[pairs], axis=1).T[::-1])
    return Neighbourhood(order[pairs][as_listed], correlations[as_listed], volatilities[rank], left_out)


def closest(paths: Floats, groups: Members, usable: Flags, count: int) -> np.ndarray:
    """The `count` pairs of columns with the least sum of squared differences. Copies do not count."""
    squares, means = (paths**2).sum(axis=0), paths.mean(axis=0)
    pairs, distances = np.empty((0, 2), int), np.empty(0)
    for members in groups:
        columns = np.asarray(members)[usable[members]]
        columns = columns[np.argsort(means[columns])]
        own = paths.T[columns]
        for start in range(0, len(columns) - 1, _ROWS_AT_ONCE):
            rows = columns[start : start + _ROWS_AT_ONCE]
            # Paths are at least as far apart as their means, which rules out most of a large table.
            worst = distances[-1] if len(distances) == count else np.inf
            stop = means[columns].searchsorted(means[rows[-1]] + np.sqrt(worst / len(paths)), side="right")
            later = columns[start:stop]
            apart = squares[rows, None] + squares[later] - 2 * own[start : start + len(rows)] @ own[start:stop].T
            apart[np.tri(*apart.shape, dtype=np.bool_) | (apart < (1 - _SAME) * len(paths))] = np.inf
            least = np.argpartition(apart, min(count, apart.size - 1), axis=None)[:count]
            row, column = np.unravel_index(least[np.isfinite(apart.flat[least])], apart.shape)
            found = np.concatenate([pairs, np.sort(np.column_stack([rows[row], later[column]]))])
            _, first = _each_once(found)
            distances = np.concatenate([distances, apart[row, column]])
            kept = first[np.argsort(distances[first], kind="stable")[:count]]
            pairs, distances = found[kept], distances[kept]
    return pairs


def _most_correlated(scores: Floats, groups: Members, usable: Flags, count: int) -> tuple[np.ndarray, Floats]:
    found, values = [np.empty((0, 2), int)], [np.empty(0)]
    for rows, columns, products in _cross_products(scores, groups, usable):
        products[rows[:, None] == columns] = -np.inf
        kept = min(count, len(columns) - 1)
        best = np.argpartition(-products, kept, axis=1)[:, :kept]
        found.append(np.column_stack([rows.repeat(kept), columns[best].ravel()]))
        values.append(np.take_along_axis(products, best, axis=1).ravel())
    # A series in several groups has candidates from each.
    links, first = _each_once(np.concatenate(found))
    correlations = np.concatenate(values)[first]
    order = np.lexsort((-correlations, links[:, 0]))
    chosen = order[np.arange(len(order)) - np.searchsorted(links[order, 0], links[order, 0]) < count]
    pairs, first = _each_once(np.sort(links[chosen], axis=1))
    return pairs, correlations[chosen][first]


def _each_once(pairs: Ints) -> tuple[Ints, Ints]:
    """The different pairs in order, and the first row of each."""
    first = np.unique(pairs[:, 0] * (pairs.max(initial=0) + 1) + pairs[:, 1], return_index=True)[1]
    return pairs[first], first


def _cross_products(values: Floats, groups: Members, usable: Flags) -> Iterator[tuple[np.ndarray, np.ndarray, Floats]]:
    """Each group's matrix of cross products, a few rows at a time, so that memory does not grow as its square."""
    for members in groups:
        if len(columns := np.asarray(members)[usable[members]]) > 1:
            own, size = values[:, columns], _CELLS_AT_ONCE // len(columns) + 1
            for start in range(0, len(columns), size):
                yield columns[start : start + size], columns, own[:, start : start + size].T @ own
