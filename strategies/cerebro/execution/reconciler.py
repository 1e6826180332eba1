"""The broker's position is the truth. This shares it out among the strategies of one Cerebro."""

import math
from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter
from typing import Any, TypeAlias

import backtrader as bt

from .book import Book, WorkingOrder, same
from .schemes import is_simulated

Feed: TypeAlias = bt.AbstractDataBase

IN_DOUBT = (
    "The true position is not known, so the policy sends no order until they agree. Check the account, and restart "
    "with its shares as holding=, at an adapter that shows them."
)

# Cash is too rough a witness for a part of the gross exposure as small as this.
_LEAST_UNPAID = 0.1
_FILL_FROM_CLOSE = 0.03
_FEES = 0.001  # with interest and dividends, as a part of the gross exposure
_CLAIMED_AND_UNFILLED = attrgetter("claimed"), attrgetter("unfilled")


class Reconciler:
    """A feed's position is the books' shares, those of other strategies, and `unowned` shares that are left alone.

    Where it is not, and the difference could be more than one owner's, the feed is `disputed`. Where a live
    broker shows less than there is reason to believe, it is `contradicted`, and the books stay as they are.
    """

    def __init__(self, broker: Any, others: Sequence[Any]) -> None:
        self._broker, self._others = broker, others
        self._simulated = is_simulated(broker)
        self._users: dict[Any, list[tuple[Book, int]]] = {}
        self._opening: set[Any] = set()
        self._others_hold: dict[Any, float] = defaultdict(float)
        self._others_filled: dict[int, float] = {}
        self.unowned: dict[Any, float] = defaultdict(float)
        self.disputed: dict[Any, float] = {}
        self.contradicted: dict[Feed, float] = {}
        self._last_cash = 0.0
        self._last_positions: dict[Feed, float] = {}

    def open(self, book: Book, holding: Sequence[float]) -> None:
        """Begin to keep `book`, which claims `holding`. The next reconciliation judges a claim in doubt."""
        for feed, leg in book.legs.items():
            book.held[leg] += holding[leg]
            self._users.setdefault(feed, []).append((book, leg))
            # Where the claim is plainly right, what fills on the first bar is an order from before the restart.
            if not holding[leg] or self.unaccounted(feed):
                self._opening.add(feed)

    def notice(self, book: Book, order: Any) -> None:
        if order.p.simulated or order.owner is None:
            return  # a position that the broker announces at the start, or a trade that nobody here ordered
        if (working := book.track(order)) is not None:
            working.hear(order)
            if self._simulated and working.claimed:
                book.accept_claim(working)  # at once, so that `held` is right within notify_order
        elif order.data not in book.legs:
            self._count_for_others(order)

    def read_others_notices(self) -> None:
        for strategy in self._others:
            for order in strategy._orderspending:
                self._count_for_others(order)

    def unaccounted(self, feed: Any) -> float:
        """The broker's shares that no strategy is known to hold; 0 within rounding."""
        known = self._others_hold.get(feed, 0.0)
        for book, leg in self._users.get(feed, ()):
            known += book.held[leg]
        position = self._broker.getposition(feed).size
        return 0.0 if position == known or same(position, known) or not len(feed) else position - known

    def split_others(self, feed: Feed, split: float) -> None:
        """The shares that are in no book."""
        self._others_hold[feed] *= split
        self.unowned[feed] *= split

    def gross(self) -> float:
        """The broker's long plus short value in every feed that a book has."""
        readers = (book.readers[leg] for (book, leg), *_ in self._users.values())
        return sum(abs(self._broker.getposition(each.feed).size) * each.value for each in readers if each.close)

    def working(self, feed: Any) -> list[WorkingOrder]:
        return [each for book, leg in self._users[feed] for each in book.orders.values() if each.leg == leg]

    def left_to_close(self, feed: Any) -> float:
        """The broker's position once the working orders have filled."""
        coming = sum(each.unfilled for each in self.working(feed) if each.at_market)
        return self._broker.getposition(feed).size + coming

    def reconcile(self) -> None:
        gaps = {}
        for feed in self._users:
            gap = self.unaccounted(feed)
            if not (gap or self._opening or self.unowned.get(feed) or self.disputed) and self._simulated:
                continue  # the usual bar
            if not same(gap := self._unexplained(feed, gap), 0.0):
                gaps[feed] = gap
            elif self.disputed:
                self.disputed.pop(feed, None)
        unpaid_for = [] if self._simulated else self._unpaid_for(gaps)
        for feed, gap in gaps.items():
            if feed in unpaid_for:
                self._contradict(feed, gap, "the books have", "No order explains that, and the cash shows no trade.")
            else:
                self._assign(feed, gap)

    def _unexplained(self, feed: Feed, gap: float) -> float:
        """What is left of the gap once the start, the working orders and a split have explained what they can."""
        is_opening = feed in self._opening and len(feed) > 0
        unowned = 0.0 if is_opening else self.unowned.get(feed, 0.0)
        if (shortfall := self.contradicted.get(feed)) is not None and not same(gap, unowned):
            gap = unowned + shortfall + self._match_orders(feed, gap - unowned - shortfall)
        if (is_opening or shortfall) and self._is_split(feed, gap - unowned):
            gap = unowned
        if not self._simulated and (is_opening or shortfall) and self._falls_short(feed, gap - unowned):
            self._contradict(feed, gap - unowned, "holding= has", "Some adapters forget positions at a restart.")
            return 0.0
        if self.contradicted.pop(feed, None):
            self._tell(feed, "position_confirmed", f"The broker's position in {self._name(feed)} agrees again.")
        if is_opening:
            self._opening.remove(feed)
            self._judge_opening(feed, gap)
        gap -= self.unowned.get(feed, 0.0)
        if not self._simulated or gap:
            gap = self._match_orders(feed, gap)
        return 0.0 if self._is_split(feed, gap) else gap

    def _claimed(self, feed: Feed) -> float:
        return sum(book.held[leg] for book, leg in self._users[feed])

    def _falls_short(self, feed: Feed, gap: float) -> bool:
        return gap * (claimed := self._claimed(feed)) < 0 and not (same(gap, 0.0) or same(claimed, 0.0))

    def _contradict(self, feed: Feed, gap: float, source: str, remark: str) -> None:
        if feed not in self.contradicted:
            self._tell(
                feed,
                "position_doubted",
                f"The broker shows {self._broker.getposition(feed).size:+g} {self._name(feed)}, and {source} "
                f"{self._claimed(feed):+g}. {remark} {IN_DOUBT}",
            )
        self.contradicted[feed] = gap

    def _unpaid_for(self, gaps: dict[Feed, float]) -> list[Feed]:
        """The positions that shrank while the cash stayed, as when an adapter reconnects and starts from flat."""
        before, cash_before = self._last_positions, self._last_cash
        now = self._last_positions = {feed: self._broker.getposition(feed).size for feed in self._users}
        self._last_cash = self._broker.getcash()
        shrunk = [feed for feed, gap in gaps.items() if before.get(feed) and self._falls_short(feed, gap)]
        if not shrunk:
            return []
        values = {feed: book.readers[leg].value for feed, ((book, leg), *_) in self._users.items()}
        gross = sum(abs(shares) * values[feed] for feed, shares in before.items())
        if sum(abs(gaps[feed]) * values[feed] for feed in shrunk) < _LEAST_UNPAID * gross:
            return []
        prices = {feed: value * self._broker.getcommissioninfo(feed).stocklike for feed, value in values.items()}
        if not any(prices[feed] for feed in shrunk):  # futures move no cash
            vanished = [feed for feed in shrunk if not now[feed] or same(gaps[feed], -before[feed])]
            return vanished if len(vanished) > 1 else []
        fills = [(now[feed] - before[feed] - gaps.get(feed, 0.0) * (feed in shrunk)) * prices[feed] for feed in before]
        moved = self._last_cash - cash_before + sum(fills)
        return shrunk if abs(moved) <= _FILL_FROM_CLOSE * sum(map(abs, fills)) + _FEES * gross else []

    def _is_split(self, feed: Feed, gap: float) -> bool:
        """Whether the price moved against the gap. If so, each owner is given its part of the new shares."""
        if self._simulated or same(gap, 0.0):
            return False
        users, known = self._users[feed], self._broker.getposition(feed).size - gap
        # An order may have filled on the same bar, before the split or after it.
        olds = (old for old in (known, self._last_positions.get(feed, 0.0)) if not same(old, 0.0))
        ratios = [1 + gap / old for old in olds if gap / old > -1 and not same(gap, -old)]
        verdicts = [book.jumps.is_split(leg, ratios, at_start=feed in self._opening) for book, leg in users]
        if not any(verdicts):
            return False
        left = gap
        for book, leg in users:
            part = gap if same(known, 0.0) and len(users) == 1 else gap * book.held[leg] / (known or math.inf)
            part = round(part) if same(gap, round(gap)) else part
            book.held[leg] += part
            book.adjustments += 1
            left -= part
        self.unowned[feed] += 0.0 if same(left, 0.0) else left
        return True

    def _count_for_others(self, order: Any) -> None:
        counted = self._others_filled.get(order.ref, 0.0)
        if abs(order.executed.size) > abs(counted):
            self._others_hold[order.data] += order.executed.size - counted
            self._others_filled[order.ref] = order.executed.size

    def _judge_opening(self, feed: Any, gap: float) -> None:
        """Shares beyond those claimed are somebody else's. A claim that the broker falls short of is a change."""
        found = gap if gap * self._claimed(feed) >= 0 else 0.0
        if found and not same(found, self.unowned[feed]):
            self._tell(
                feed,
                "position_found",
                f"The broker already holds {found:+g} {self._name(feed)} that holding= does not name. It is left "
                "alone, and counts as leverage; if it is this strategy's, restart with holding=.",
            )
        self.unowned[feed] = found

    def _match_orders(self, feed: Any, gap: float) -> float:
        """Explain a change of position by the working orders, and return what is left of it."""
        orders = self.working(feed)
        if same(gap, 0.0) and not any(same(sum(map(part, orders)), 0.0) for part in _CLAIMED_AND_UNFILLED):
            return 0.0  # whatever the notices say, the position has yet to move
        # With one owner the position decides alone. With several, only their notices can tell their fills apart.
        if same(sum(each.claimed for each in orders), gap) or len({each.book for each in orders}) > 1:
            gap -= self._accept_claims(orders)
        at_market = [each for each in orders if each.at_market]
        if not same(gap, 0.0) and same(sum(each.unfilled for each in at_market), gap):
            return gap - sum(self._take(each, each.unfilled) for each in at_market)
        candidates = [each for each in orders if each.unfilled * gap > 0]
        if len({each.book for each in candidates}) == 1:
            for each in sorted(candidates, key=lambda each: (not each.claimed, not each.at_market)):
                if not same(gap, 0.0):
                    gap -= self._take(each, min(gap, each.unfilled, key=abs))
        # Something else has moved the position too, and may hide a fill that is reported.
        return gap if same(gap, 0.0) else gap - self._accept_claims(orders)

    @staticmethod
    def _accept_claims(orders: Sequence[WorkingOrder]) -> float:
        claimed = sum(each.claimed for each in orders)
        for each in orders:
            if each.claimed:
                each.book.accept_claim(each)
        return claimed

    def _take(self, working: WorkingOrder, shares: float) -> float:
        by_notice = self._accept_claims([working]) if abs(working.claimed) <= abs(shares) * (1 + 1e-9) else 0.0
        if not same(shares, by_notice):
            working.book.infer_fill(working, shares - by_notice)
        return shares

    def _assign(self, feed: Any, gap: float) -> None:
        """A change that no order explains: a manual trade, a liquidation, a split."""
        users, name = self._users[feed], self._name(feed)
        # At a live broker another strategy's notices may be lost too, so it is never ruled out.
        shared = self._others_hold.get(feed) or self.unowned[feed] or (self._others and not self._simulated)
        if same(self._broker.getposition(feed).size, 0.0):
            self._others_hold[feed] = self.unowned[feed] = 0.0
            changes = [(book, leg, -book.held[leg]) for book, leg in users if book.held[leg]]
        elif len(users) == 1 and not shared:
            changes = [(*users[0], gap)]
        elif not self.working(feed) and not any(book.held[leg] for book, leg in users):
            changes = []
            self.unowned[feed] += gap
            self._tell(feed, "position_found", f"The broker holds {gap:+g} {name} of nobody's. It is left alone.")
        else:
            if not same(gap, self.disputed.get(feed, 0.0)):
                self._tell(
                    feed,
                    "position_disputed",
                    f"The broker's position in {name} is {gap:+g} from the books, and more than one owner could have "
                    "moved it. No risk is added until they agree or this strategy is flat. Check the account.",
                )
            self.disputed[feed] = gap
            return
        self.disputed.pop(feed, None)
        for book, leg, change in changes:
            book.event_log.report(
                "position_changed",
                f"The broker holds {book.held[leg] + change:+g} {name} for this strategy, not {book.held[leg]:+g}, and "
                "no order of its own explains that. Trading goes on from the broker's position.",
            )
            book.held[leg] = 0.0 if same(book.held[leg], -change) else book.held[leg] + change
            book.adjustments += 1

    def _name(self, feed: Any) -> str:
        book, leg = self._users[feed][0]
        return book.readers[leg].name

    def _tell(self, feed: Any, kind: str, message: str) -> None:
        for book, _ in self._users[feed]:
            book.event_log.report(kind, message)
