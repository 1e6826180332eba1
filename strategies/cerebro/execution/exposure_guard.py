"""The last check on a trade. It knows nothing of the policy, and goes by the broker's own positions."""

from collections.abc import Callable, Sequence

from .book import Book
from .reconciler import Reconciler

Shares = Sequence[float]

_BISECTIONS = 40
_ROUNDING = 1e-9


def largest_part(fits: Callable[[float], bool]) -> float:
    """The largest number from 0 to 1 that `fits`, given that 1 does not."""
    good, bad = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if fits(middle) else (good, middle)
    return good


class ExposureGuard:
    """`in_lots` rounds a position that was scaled down."""

    def __init__(self, book: Book, reconciler: Reconciler, in_lots: Callable[[Shares], Shares]) -> None:
        self._book, self._reconciler, self._in_lots = book, reconciler, in_lots

    def allowed(self, wanted: Shares, values: Shares, cap: float, stuck: Sequence[bool]) -> Shares:
        """As much of `wanted` as keeps gross exposure within `cap`, in money, or no higher than it is.

        A leg that is `stuck`, or has an order that may yet fill, is not counted on to shrink.
        """
        book, reconciler = self._book, self._reconciler
        if reconciler.disputed and any(feed in reconciler.disputed for feed in book.legs):
            return self._toward_flat(wanted, values)
        # Shares on these feeds that are nobody's count too.
        beside = [reconciler.unowned.get(feed, 0.0) for feed in book.legs]
        coming = [0.0] * len(beside)
        waiting = [each for each in book.orders.values() if each.at_market]
        for each in waiting:
            coming[each.leg] += each.unfilled
        least = [0.0] * len(beside)
        for leg in {*(each.leg for each in waiting), *(leg for leg, flag in enumerate(stuck) if flag)}:
            least[leg] = max(abs(book.held[leg] + beside[leg] + more) for more in (0.0, coming[leg]))

        def gross(shares: Shares) -> float:
            legs = zip(shares, beside, least, values, strict=True)
            return sum([max(abs(own + other), floor) * value for own, other, floor, value in legs])

        if gross(wanted) <= cap * (1 + _ROUNDING) or gross(wanted) <= (limit := max(cap, gross(book.held))):
            return wanted
        part = largest_part(lambda part: gross([part * shares for shares in wanted]) <= limit)
        book.event_log.report(
            "exposure_limit",
            f"The orders would have taken the broker's gross exposure to {gross(wanted):,.0f}, past its limit of "
            f"{cap:,.0f}, so the position was cut to {part:.0%}. Shares that are not this strategy's count too.",
        )
        cut = self._in_lots([part * shares for shares in wanted])
        return cut if gross(cut) <= limit * (1 + _ROUNDING) else book.held

    def surely_closable(self, leg: int) -> float:
        """The shares of a leg that both the books and the broker have."""
        held, feed = self._book.held[leg], self._book.readers[leg].feed
        if feed not in self._reconciler.contradicted:
            return held
        left = self._reconciler.left_to_close(feed)
        return min(held, left, key=abs) if held * left > 0 else 0.0

    def _toward_flat(self, wanted: Shares, values: Shares) -> Shares:
        """Only shrink what is held, and never sell through what the broker really has."""
        book = self._book
        legs = list(zip(wanted, book.held, values, strict=True))
        size = sum((held * value) ** 2 for _, held, value in legs)
        part = min(max(sum(want * held * value**2 for want, held, value in legs) / size, 0.0), 1.0) if size else 0.0
        shares = list(self._in_lots([part * held for held in book.held]))
        for feed, leg in book.legs.items():
            left = self._reconciler.left_to_close(feed)
            if feed in self._reconciler.disputed and left * book.held[leg] >= 0:
                shares[leg] = book.held[leg] - min(book.held[leg] - shares[leg], left, key=abs)
        return shares
