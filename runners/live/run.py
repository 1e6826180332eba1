"""One run of `trade`: catch up with the broker, decide, check, send, and report."""

import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from platformdirs import user_data_path

from ...cache import cache_folder
from ...errors import PairsError
from ...feeds.frequency import frequency_name
from ...feeds.pair import PricePair
from ...strategies.rebalancing.terms import term_sheet
from ...text import listed
from ..daily.orders import Orders
from ..output.jsonable import jsonable
from ..output.lock import FolderLockError, locked
from .broker import Broker, NoAnswerError
from .checks import STALE, faults_in_prices, obstacles, staleness
from .decision import DailyDecision, exact, moves
from .execution import DayOrders, StoppedError, UnfinishedError
from .journal import RunOutcome, TradeJournal
from .performance import JournalDay, journal_days, record_opens, trading_costs
from .report import Status, TradeReport, order_rows
from .strategy import DailyStrategy, decision_of

_FORMAT = 1


def trade(strategy: DailyStrategy, broker: Broker, journal: Path | str, *, send: bool) -> TradeReport:
    """`journal` is a file, or the name for one in the user's data folder. Without `send`, nothing is written.

    Raises `NoAnswerError` or `UnfinishedError` if the run cannot even begin.
    """
    account = f"{broker.name} account {broker.account().number}"
    if isinstance(journal, Path):
        path = journal.expanduser().resolve()
    else:
        path = user_data_path("optimal-pairs") / _file_name(account) / f"{_file_name(journal)}.jsonl"
    with ExitStack() as locks:
        if send:
            locks.enter_context(_alone(account, path))
        run = _Run(strategy, broker, TradeJournal(path, account, writable=send), send)
        run.trade()
    return run.report(account)


def _file_name(text: str) -> str:
    return re.sub(r"\W+", "-", text).strip("-").lower()


@contextmanager
def _alone(account: str, journal: Path) -> Iterator[None]:
    """Runs take turns with a journal, and with an account's buying power."""
    with ExitStack() as locks:
        for folder, name in ((cache_folder(), account), (journal.parent, f"journal {journal.name}")):
            try:
                folder.mkdir(parents=True, exist_ok=True)
                locks.enter_context(locked(folder, _file_name(name)))
            except OSError as fault:
                raise PairsError(f"Cannot make the folder {folder}: {fault.strerror}. Nothing was sent.") from None
            except FolderLockError as error:
                if not isinstance(error.__context__, TimeoutError):
                    raise
                raise UnfinishedError(f"Another run is trading in the {account}, so this one sent nothing.") from None
        yield


class _OtherJournalError(PairsError):
    """The journal is another strategy's, whose positions must be left alone."""


class _Run:
    def __init__(self, strategy: DailyStrategy, broker: Broker, journal: TradeJournal, send: bool) -> None:
        self._strategy = strategy
        self._broker = broker
        self._journal = journal
        self._send = send
        self._status: Status = "done"
        self._problems: list[str] = []
        self._warnings: list[str] = []
        self._orders: Orders | None = None
        self._decision: DailyDecision | None = None
        self._known = dict(journal.sent)
        self._is_sending = False

    def trade(self) -> None:
        try:
            self._rebalance()
        except (UnfinishedError, NoAnswerError) as pause:
            self._note("unfinished", str(pause))
        except StoppedError as stop:
            self._note("stopped", *stop.args)
            self._rehedge()
        except PairsError as mistake:
            if isinstance(mistake, _OtherJournalError) or not self._is_exposed():
                raise
            self._note("stopped", str(mistake))
            self._rehedge()
        if self._status != "done" and self._is_exposed():
            self._status = "unhedged"
        self._journal.add(RunOutcome(self._status, self._problems))

    def _note(self, status: Status, *problems: str) -> None:
        self._status = status
        self._problems += [problem for problem in problems if problem not in self._problems]

    def _orders_of(self, decision: DailyDecision) -> DayOrders:
        return DayOrders(self._broker, self._journal, decision)

    def _is_exposed(self) -> bool:
        return self._journal.latest is not None and self._orders_of(self._journal.latest).is_exposed()

    def _rebalance(self) -> None:
        latest = self._journal.latest
        if latest:
            self._orders_of(latest).refresh()
        names = self._names()
        # Once an order may have left, its decision stands: a new one would see the fills, and might trade on them.
        if latest and self._journal.has_begun(latest) and not self._staleness(latest.date):
            decision = self._decision = latest
            if jsonable(self._strategy.settings.to_dict()) != decision.settings:
                self._warnings.append(f"The decision of {decision.date} was made with other settings, and it stands.")
            if moves(self._orders_of(decision).expected, decision.target):
                self._check(decision)
        else:
            decision = self._decision = self._decide(names)
            self._check(decision)
            if decision != latest:
                self._journal.add(decision)
        if self._send:
            self._is_sending = True
            self._orders_of(decision).finish()
        try:
            record_opens(self._broker, self._journal)
        except (NoAnswerError, PairsError) as fault:
            self._warnings.append(f"The opens, by which costs are split, could not be read. {fault}")

    def _rehedge(self) -> None:
        if self._send and self._journal.latest:
            try:
                self._orders_of(self._journal.latest).rehedge(cancel=self._is_sending)
            except (StoppedError, UnfinishedError, NoAnswerError, PairsError) as fault:
                self._note("stopped", *fault.args)

    def _staleness(self, date: str) -> list[str]:
        return staleness(date, self._broker.clock().now, self._broker.calendar)

    def _check(self, decision: DailyDecision) -> None:
        problems = self._staleness(decision.date)
        problems = problems or obstacles(self._broker, self._journal, decision, self._strategy.settings.max_leverage)
        if self._orders:
            problems += faults_in_prices(self._orders)
        if problems:
            raise StoppedError(*problems)

    def _names(self) -> dict[str, str]:
        """The names of the prices, by the broker's symbols."""
        prices, latest = self._strategy.prices, self._journal.latest
        if (frequency := frequency_name(prices.closes.index)) != "daily":
            raise PairsError(f"trade works on daily bars, and these are {frequency}. Give daily prices.")
        sheet = term_sheet(self._strategy.settings, tuple(prices.closes))
        terms = (sheet.history(name, leg)[0].instrument for name in prices.closes for leg in (0, 1))
        if prices.contracts is not None or any(each.futures for each in terms):
            raise PairsError(f"{self._broker.name} has no futures. The signal command writes their orders to a file.")
        if prices.foreign:
            raise PairsError(
                f"{self._broker.name} trades in US dollars, and the prices of {listed(prices.foreign)} are in another "
                "currency. Use US listings."
            )
        names: dict[str, str] = {}
        for name in prices.closes:
            if (other := names.setdefault(self._broker.symbol(name), name)) != name:
                raise PairsError(f"{listed([other, name])} are one symbol at the broker. Leave one of them out.")
        if latest and latest.prices:
            shared = names.keys() & latest.prices
            if latest.is_pair != isinstance(prices, PricePair) or len(shared) < (2 if latest.is_pair else 1):
                raise _OtherJournalError(
                    f"{self._journal.path} is the journal of {listed(latest.prices, 4)}. Give each strategy its own."
                )
        return names

    def _decide(self, names: Mapping[str, str]) -> DailyDecision:
        latest = self._journal.latest
        if latest:
            earlier = self._orders_of(latest)
            if earlier.working:
                symbols = listed(order.symbol for order in earlier.working)
                raise UnfinishedError(f"The orders of {latest.date} for {symbols} are still working. Let them end.")
            if disagreement := earlier.disagreement():
                self._warnings.append(f"{disagreement} Today's orders start from the broker's.")
        held = {symbol: exact(position.shares) for symbol, position in self._broker.positions().items()}
        if others := sorted(held.keys() - names):
            self._warnings.append(f"The account also holds {listed(others)}: left alone, and not counted.")
        own = {names[symbol]: shares for symbol, shares in held.items() if symbol in names}
        orders = self._orders = self._strategy.orders(own, self._broker.account().cash)
        orders["holdings_read"] = ""  # they came from the broker, and from no file
        # These went by this machine's clock. The checks go by the broker's.
        orders["warnings"] = [warning for warning in orders["warnings"] if warning["kind"] not in STALE]
        halfway = latest if latest and latest.prices.keys() <= names.keys() and self._is_exposed() else None
        return decision_of(orders, self._broker.symbol, halfway)

    def report(self, account: str) -> TradeReport:
        journal, decision = self._journal, self._decision
        latest = journal.latest
        fields = {
            "format": _FORMAT,
            "account": account,
            "status": self._status,
            "problems": self._problems,
            "date": latest and latest.date,
            "orders": order_rows(journal, latest) if latest else [],
            "sent": [key for key, order in journal.sent.items() if self._known.get(key) is not order],
            "left": moves(self._orders_of(decision).expected, decision.target) if decision else {},
            "days": self._days(),
            "costs": trading_costs(journal),
            "warnings": self._warnings,
            "journal": str(journal.path),
        }
        return TradeReport(jsonable(fields) | {"signal": self._orders})

    def _days(self) -> list[JournalDay]:
        if len(self._journal.decisions) < 2:
            return []
        try:
            return journal_days(self._journal, self._strategy.backtest())
        except PairsError as fault:
            self._warnings.append(f"There is no backtest to compare the account with. {fault}")
            return []
