"""The rows of a file of futures, sorted into contracts: their order of delivery, and when each must be left."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...errors import PairsError, blaming
from ...text import counted, printable
from ...types import Flags, Floats, Stamps
from ..parsing.times.contract_names import read_contract_name
from ..records import Source, day_text
from .bad_rows import BadRows
from .chain import Chain
from .history import OUTSIDE, Clock, History, covered_rows, tidy
from .options import Reading, RollRule
from .rolls import DAY, INSTANT, NEVER, Contract, Fields

# A contract that is missing for longer has ended, and its name may be in use again ten years later.
_LONGEST_SILENCE, _MOST_BARS_MISSED = 14 * DAY, 10
# Two weekdays, so that a holiday before the expiry still leaves a bar to roll on.
_WEEKDAYS_BEFORE_EXPIRY = 2
_LATEST_TRADE, _LONGEST_LISTING = 70 * DAY, 15 * 365 * DAY
_ENDS_OF_A_PATTERN = 3


@dataclass(frozen=True)
class ContractRows:
    """Each row's contract, as a position in `names`, and its expiry if the file has a column of them."""

    names: list[str]
    codes: NDArray[np.intp]
    expiries: Stamps | None = None

    def without(self, rows: NDArray[np.intp]) -> "ContractRows":
        expiries = None if self.expiries is None else np.delete(self.expiries, rows)
        return ContractRows(self.names, np.delete(self.codes, rows), expiries)


def chain_history(
    source: Source, dates: Stamps, fields: Fields, clock: Clock, rows: ContractRows, reading: Reading, bad: BadRows
) -> History:
    """The joined series between the start and the end that were asked for."""
    if "" in rows.names and (unnamed := np.flatnonzero(rows.codes == rows.names.index(""))).size:
        closes = fields["close"]
        nameless = [
            f"the row of {day_text(dates[k])} with the close {closes[k]:.10g} names no contract" for k in unnamed
        ]
        bad.drop(f"{nameless[0]}. Fill it in, or delete that row.", nameless, len(nameless))
        bad.check_remaining(len(dates) - len(unnamed))
        dates, fields = np.delete(dates, unnamed), {name: np.delete(each, unnamed) for name, each in fields.items()}
        rows = rows.without(unnamed)
    if "quote" in fields and len(np.unique(dates)) == len(dates):
        if reading.roll is not None:
            raise PairsError(
                "its contracts are joined already, so roll cannot change them. Give the rows of every contract, "
                "or leave roll out."
            )
        dates, fields, dropped = tidy(dates, fields | {"contract": rows.codes.astype(float)}, reading, bad)
        contracts = np.array(list(map(printable, rows.names)), object)[fields.pop("contract").astype(int)]
        return History(source, dates, fields, clock, dropped=dropped, contracts=contracts)
    if reading.roll == "volume" and not (fields.get("volume", np.zeros(1)) > 0).any():
        raise PairsError("roll is volume, but it has no volumes. Add a column Volume, or roll days before expiry.")
    chain = _read_chain(dates, {name: own for name, own in fields.items() if name != "quote"}, rows, reading.roll, bad)
    wanted = covered_rows(dates, reading)
    calendar = np.intersect1d(dates[wanted], np.concatenate([each.dates for each in chain.contracts]))
    bad.check_remaining(len(calendar))
    chain, joined = chain.join_usable(calendar, bad)
    held = counted(1 + int(np.sum(joined.contracts[1:] != joined.contracts[:-1])), "contract")
    return History(
        source,
        joined.dates,
        joined.fields,
        clock,
        dropped={
            OUTSIDE: len(dates) - len(wanted),
            "no close for the contract held": len(np.unique(dates[wanted])) - len(joined.dates),
        },
        notes=(
            f"a chain of futures: closes follow the returns of the contract held, {held} in turn",
            *_how_it_rolls(reading.roll, chain),
        ),
        contracts=joined.contracts,
        chain=chain,
        upcoming=joined.upcoming,
    )


def _how_it_rolls(roll: RollRule, chain: Chain) -> list[str]:
    if roll is None:
        return []
    if roll == "volume":
        return ["it rolls forward into the contract that had the most volume on the day before"]
    note = f"it rolls {counted(roll, 'weekday')} before expiry"
    if any(each.expiry is None for each in chain.contracts):
        note += (
            ", which is taken to be a contract's last bar, and is estimated for one that is still listed. "
            "For daily orders, add a column Expiry"
        )
    return [note]


def _read_chain(dates: Stamps, fields: Fields, rows: ContractRows, roll: RollRule, bad: BadRows) -> Chain:
    calendar = np.unique(dates)
    order = np.argsort(rows.codes, kind="stable")
    contracts = []
    for own in np.split(order, np.flatnonzero(np.diff(rows.codes[order])) + 1):
        name = printable(rows.names[rows.codes[own[0]]])
        with blaming(name):
            days, prices, _ = tidy(dates[own], {field: values[own] for field, values in fields.items()}, Reading(), bad)
        kept = np.flatnonzero(~_is_padding(prices["close"]))
        for run in _unbroken_runs(days[kept], calendar) if len(kept) else ():
            contract = Contract(
                name, days[kept[run]], {field: values[kept[run]] for field, values in prices.items()}, NEVER
            )
            contract = replace(contract, end=_last_bar(contract, calendar))
            if rows.expiries is not None:
                expiry = rows.expiries[own][dates[own] == contract.dates[-1]][0]
                contract = _expiring(contract, expiry, calendar, bad)
            contracts.append(contract)
    bad.check_remaining(len(contracts))
    if not contracts:
        raise PairsError("every close is zero. Export the prices again.")
    contracts = _in_order(contracts)
    if isinstance(roll, int):
        contracts = [_left_early(each, roll, calendar) for each in contracts]
    return Chain(contracts, by_volume=roll == "volume")


def _is_padding(closes: Floats) -> Flags:
    """A long run of zeros stands for the bars before a contract was listed, or after it ended."""
    runs = np.cumsum(closes != 0)
    return (closes == 0) & (np.bincount(runs, closes == 0)[runs] > _MOST_BARS_MISSED)


def _last_bar(contract: Contract, calendar: Stamps) -> np.datetime64:
    """NEVER if it is still listed where the file ends."""
    return NEVER if contract.dates[-1] >= calendar[-1].astype("datetime64[D]") else contract.dates[-1]


def _unbroken_runs(days: Stamps, calendar: Stamps) -> list[slice]:
    silent = (np.diff(days) > _LONGEST_SILENCE) & (np.diff(np.searchsorted(calendar, days)) > _MOST_BARS_MISSED)
    starts = [0, *(np.flatnonzero(silent) + 1).tolist()]
    return [slice(start, stop) for start, stop in zip(starts, [*starts[1:], None], strict=True)]


def _expiring(contract: Contract, expiry: np.datetime64, calendar: Stamps, bad: BadRows) -> Contract:
    """A stated expiry sets the roll in advance, wherever the file happens to end."""
    if np.isnat(expiry):
        return contract
    day = expiry.astype("datetime64[D]")
    if day < contract.dates[0].astype("datetime64[D]"):
        late = (
            f"{contract.name} has its first close on {day_text(contract.dates[0])}, after its expiry of {day_text(day)}"
        )
        bad.add(f"{late}. Correct the expiry or the date.", f"{late}, so that expiry was ignored")
        return contract
    due = _weekdays_before(day, _WEEKDAYS_BEFORE_EXPIRY)
    if due > calendar[-1]:
        return replace(contract, expiry=day, due=due)
    return replace(contract, expiry=day, end=min(contract.end, calendar[np.searchsorted(calendar, due)] + INSTANT))


def _left_early(contract: Contract, days: int, calendar: Stamps) -> Contract:
    """To be rolled on the first bar from so many weekdays before its expiry."""
    end, expiry = _last_bar(contract, calendar), contract.expiry
    if expiry is None and end != NEVER:
        expiry = end
    elif expiry is None and contract.due is not None:
        expiry = _weekdays_before(contract.due, -1)
    if expiry is None:
        return contract
    due = _weekdays_before(expiry, days)
    if due > contract.dates[-1]:
        return replace(contract, end=end, due=due)
    return replace(contract, end=calendar[np.searchsorted(calendar, due)] + INSTANT, due=due, planned=True)


def _weekdays_before(moment: np.datetime64, days: int) -> np.datetime64:
    return np.busday_offset(moment.astype("datetime64[D]"), -days, roll="forward").astype("datetime64[us]")


def _in_order(contracts: list[Contract]) -> list[Contract]:
    """By the months in their names if those fit their dates, and otherwise as they were listed and ended."""
    deliveries = [delivery for each in contracts if (delivery := _delivery(each)) is not None]
    if len(deliveries) < len(contracts):
        ordered = sorted(contracts, key=lambda each: (each.dates[0], each.end, each.due or NEVER, _natural(each.name)))
        return _with_estimates(ordered, None)
    order = np.argsort(deliveries, kind="stable")
    return _with_estimates([contracts[k] for k in order], np.array(deliveries)[order])


def _delivery(contract: Contract) -> np.datetime64 | None:
    name = read_contract_name(contract.name)
    delivery = None if name is None else name.delivery(contract.dates[0])
    fits = delivery is not None and -_LATEST_TRADE <= delivery - contract.dates[-1] <= _LONGEST_LISTING
    return delivery if fits else None


def _natural(name: str) -> str:
    """C9 comes before C10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _place_in_month(end: np.datetime64, delivery_month: int) -> tuple[int, int, int]:
    """Months before delivery, the weekday, and how many such weekdays came earlier: (0, 4, 2) is the third Friday."""
    day = end.astype("datetime64[D]").item()
    return int(delivery_month - end.astype("datetime64[M]").astype(int)), day.weekday(), (day.day - 1) // 7


def _with_estimates(contracts: list[Contract], deliveries: Stamps | None) -> list[Contract]:
    """The contracts still listed, each with the bar before the last that the earlier ones suggest for it."""
    ended = [k for k, each in enumerate(contracts) if each.end != NEVER]
    ends = np.unique([contracts[k].end for k in ended])
    months = np.zeros(len(contracts), int) if deliveries is None else deliveries.astype("datetime64[M]").view(np.int64)
    latest_of_month = {months[k] % 12: k for k in ended}
    patterns = {_place_in_month(contracts[k].end, months[k]) for k in ended[-_ENDS_OF_A_PATTERN:]}

    def last_day(k: int) -> np.datetime64 | None:
        if deliveries is None:
            place = sum(each.end == NEVER for each in contracts[: k + 1])
            return ends[-1] + place * (ends[-1] - ends[-2]) if len(ends) > 1 else None
        if not ended:
            return deliveries[k]
        if len(ended) >= _ENDS_OF_A_PATTERN and len(patterns) == 1:
            ((lead, weekday, count),) = patterns
            first = (deliveries[k].astype("datetime64[M]") - lead).astype("datetime64[D]")
            return np.busday_offset(first, count, roll="forward", weekmask=np.arange(7) == weekday)
        alike = latest_of_month.get(months[k] % 12, ended[-1])
        return deliveries[k] + (contracts[alike].end - deliveries[alike])

    def estimated(k: int, contract: Contract) -> Contract:
        if contract.end != NEVER or contract.due is not None or (last := last_day(k)) is None:
            return contract
        return replace(contract, due=np.busday_offset(last.astype("datetime64[D]"), -1, roll="backward"))

    return [estimated(k, contract) for k, contract in enumerate(contracts)]
