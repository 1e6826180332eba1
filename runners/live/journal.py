"""Each day's decision, orders and fills: a JSON object a line, only ever appended."""

import dataclasses
import datetime
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Literal, NamedTuple

from ...atomic import write_atomically
from ...errors import PairsError
from .broker import BrokerOrder
from .decision import DailyDecision, exact

Purpose = Literal["rebalance", "re-hedge"]

_HEADER = {"product": "optimal-pairs", "kind": "journal"}
_FORMAT = 1
_TORN = "torn"  # a record which says that the line before it was cut short by a kill


class SentOrder(NamedTuple):
    """Written before the order leaves, so that the broker has none that the journal does not know of."""

    id: str
    date: str  # of its decision
    symbol: str
    shares: float
    purpose: Purpose
    arrival: float | None  # the last price as it was sent, in an open market
    queued_for: str | None  # or else the session for whose open it waits


class RefusedOrder(NamedTuple):
    id: str
    reason: str


class SessionOpens(NamedTuple):
    date: str
    prices: dict[str, float]


class RunOutcome(NamedTuple):
    status: str
    problems: list[str]


Record = DailyDecision | SentOrder | BrokerOrder | RefusedOrder | SessionOpens | RunOutcome
_KINDS: dict[str, type[Record]] = {
    "decision": DailyDecision,
    "order": SentOrder,
    "fill": BrokerOrder,
    "refusal": RefusedOrder,
    "opens": SessionOpens,
    "outcome": RunOutcome,
}


class TradeJournal:
    """One strategy's records in one account. Unless it is `writable`, new ones are kept in memory only."""

    def __init__(self, path: Path, account: str, *, writable: bool) -> None:
        self.path = path
        self.decisions: dict[str, DailyDecision] = {}  # the last of each date
        self.sent: dict[str, SentOrder] = {}  # by id, as are the next two
        self.fills: dict[str, BrokerOrder] = {}  # what the broker last said
        self.refusals: dict[str, str] = {}
        self.opens: dict[str, dict[str, float]] = {}  # by session
        self._writable = writable
        self._mending = b""
        try:
            self._open(account)
        except OSError as fault:
            raise PairsError(f"Cannot use the journal {path}: {fault.strerror}. Give another --journal.") from None

    @property
    def latest(self) -> DailyDecision | None:
        return self.decisions[max(self.decisions)] if self.decisions else None

    def sent_for(self, decision: DailyDecision) -> list[SentOrder]:
        return [order for order in self.sent.values() if order.date == decision.date]

    def fills_for(self, decision: DailyDecision) -> list[BrokerOrder]:
        """Every order of the decision that reached the broker, filled or not."""
        return [self.fills[order.id] for order in self.sent_for(decision) if order.id in self.fills]

    def working(self, decision: DailyDecision) -> list[BrokerOrder]:
        return [order for order in self.fills_for(decision) if order.status == "working"]

    def unsettled(self, decision: DailyDecision) -> list[str]:
        """The ids of the orders that are working, or of which the broker has said nothing."""
        unheard = [order.id for order in self.sent_for(decision) if order.id not in self.fills]
        return [*(order.id for order in self.working(decision)), *(i for i in unheard if i not in self.refusals)]

    def has_begun(self, decision: DailyDecision) -> bool:
        """Whether any of its orders has filled, or still may."""
        return any(order.filled for order in self.fills_for(decision)) or bool(self.unsettled(decision))

    def holdings(self, decision: DailyDecision, *, with_working: bool = False) -> dict[str, float]:
        """The shares after the decision's fills so far, or once its working orders have filled too."""
        shares = dict(decision.held)
        for order in self.fills_for(decision):
            if size := order.shares if with_working and order.status == "working" else order.filled:
                shares[order.symbol] = exact(shares[order.symbol] + size)
        return shares

    def rejected(self) -> set[str]:
        """The symbols whose last order the broker did not take."""
        last = {order.symbol: order.id for order in self.sent.values()}
        failed = {*self.refusals, *(order.id for order in self.fills.values() if order.status == "rejected")}
        return {symbol for symbol, order_id in last.items() if order_id in failed}

    def add(self, record: Record) -> None:
        """It is on disk when this returns."""
        if self._writable:
            kind = next(name for name, kind in _KINDS.items() if isinstance(record, kind))
            fields = dataclasses.asdict(record) if isinstance(record, DailyDecision) else record._asdict()
            self._append(_line({"kind": kind, **fields}))
        self._apply(record)

    def _append(self, line: bytes) -> None:
        try:
            with self.path.open("ab") as file:
                file.write(self._mending + line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as fault:
            self._mending = b"\n" + _line({"kind": _TORN})
            raise PairsError(
                f"Cannot write to the journal {self.path}: {fault.strerror}. No order goes out unless it is written "
                "there first, so the account may be unhedged. Put that right, and run again."
            ) from None
        self._mending = b""

    def _apply(self, record: Record) -> None:
        match record:
            case DailyDecision():
                self.decisions[record.date] = record
            case SentOrder():  # an id is used again only if no order came of it
                self.sent.pop(record.id, None)
                self.refusals.pop(record.id, None)
                self.sent[record.id] = record
            case BrokerOrder():
                self.fills[record.id] = record
            case RefusedOrder():
                self.refusals[record.id] = record.reason
            case SessionOpens():
                self.opens.setdefault(record.date, {}).update(record.prices)

    def _open(self, account: str) -> None:
        content = self.path.read_bytes() if self.path.exists() else b""
        if not content:
            if self._writable:
                write_atomically(self.path, _line({**_HEADER, "format": _FORMAT, "account": account}))
            return
        header, *lines = content.splitlines()
        self._check(_parsed(header) or {}, account)
        self._mending = b"" if content.endswith(b"\n") else b"\n"
        for record in self._records(lines):
            self._apply(record)

    def _check(self, header: Mapping[str, object], account: str) -> None:
        if not _HEADER.items() <= header.items():
            raise PairsError(f"{self.path} exists and is not a journal of optimal-pairs. Give another --journal.")
        if header.get("format") != _FORMAT:
            raise PairsError(
                f"{self.path} has format {header.get('format')}, and this release reads format {_FORMAT}. "
                "Upgrade optimal-pairs."
            )
        if header.get("account") != account:
            raise PairsError(
                f"{self.path} is the journal of {header.get('account')}, not of {account}. Give another --journal."
            )

    def _records(self, lines: list[bytes]) -> Iterator[Record]:
        torn = None
        for number, line in enumerate(lines, 2):
            fields = _parsed(line)
            if fields is None:
                torn = torn or (number if line.strip() else None)
                continue
            kind = str(fields.pop("kind", None))
            fields.pop("time", None)
            if kind == _TORN:
                torn = None
            elif torn:
                raise self._damaged(torn)
            else:
                try:
                    yield _KINDS[kind](**fields)  # type: ignore[arg-type]
                except (KeyError, TypeError):
                    raise self._damaged(number) from None
        if torn:
            self._mending += _line({"kind": _TORN})

    def _damaged(self, line: int) -> PairsError:
        return PairsError(
            f"Line {line} of {self.path} is damaged, so what was sent is not known. Restore the file, or check the "
            "account and start another --journal."
        )


def _line(fields: Mapping[str, object]) -> bytes:
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    return json.dumps({"time": now, **fields}, allow_nan=False).encode() + b"\n"


def _parsed(line: bytes) -> dict[str, object] | None:
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) else None
