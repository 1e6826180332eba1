"""The prices and rates that an account lives through."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Self, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import PairsError
from ...feeds.frequency import bars_a_day
from ...feeds.pair import PricePair
from ...feeds.sources.chain import before_rolls
from ...feeds.table import PriceTable
from ...types import Flags, Floats, Ints
from ..rebalancing.instrument import cost_a_share, for_shares
from ..rebalancing.liquidity import Liquidity, half_spread, impact_factor, no_volume, not_in_dollars
from ..rebalancing.terms import DAYS_A_YEAR, DatedTerms, Instrument, term_sheet
from ..settings.fields import Fill, Rates, Settings
from .account import moves_of, total_return_prices
from .actions import ActionFactors, net_of_tax
from .dated_terms import Cell, Terms, instruments_on

NO_LONG_FUTURES = "long_only holds shares that are paid for in full, and no futures. Drop it, or leave the futures out."

_SYMBOLS_AT_ONCE = 32  # so that what an estimate of liquidity works on stays small


@dataclass(frozen=True)
class Market:
    """Prices of shape (dates, holdings, legs), all finite. A pair is one holding of two legs, and a netted symbol one
    of one. `columns` says which of `names` each leg is on each date, or -1 for none; by default they are in order.

    A holding is marked but not traded where `tradable` is False. Where `stopped` is True, its open orders are cancelled
    and it is closed out. A leg that is then `suspended` gets its shares back when it no longer is, and so takes the gap
    of its reopening. Orders are made, and the account is shown, on the dates that are bars; on the others they can only
    fill. For chains of futures, `closes` and `opens` are the joined series, `quotes` the closes of the contracts held
    after each date, and `rolls` is True where that contract is a new one. Prices of another currency were
    multiplied by `fx_rates`, and their opens by `open_fx_rates`. With `actions`, `closes` and `opens` are total returns
    and the account holds real shares.
    """

    dates: pd.DatetimeIndex
    closes: Floats
    opens: Floats | None = None
    tradable: Flags | None = None
    stopped: Flags | None = None
    quotes: Floats | None = None
    rolls: Flags | None = None
    suspended: Flags | None = None
    is_bar: Flags | None = None
    names: tuple[str, ...] = ()
    columns: Ints | None = None
    liquidity: Liquidity | None = None  # with a column for each of `names`; None without volumes
    foreign: tuple[str, ...] = ()
    groups: Mapping[str, Sequence[int]] | None = None  # places in `names`
    fx_rates: Floats | None = None
    open_fx_rates: Floats | None = None
    actions: ActionFactors | None = None
    relisted: Flags | None = None  # in the shape of `closes`: the first price of a new listing, which is no move

    @classmethod
    def of(cls, pair: PricePair, since: int = 0, train: int | None = None) -> Self:
        """The bars from `since` on. The first `train` of all, by default those before it, show how long a bar is."""
        liquidity = liquidity_of(pair, train or since, slice(since, None))
        pair = pair[since:] if since else pair
        closes = pair.closes.to_numpy()[:, None]
        opens = tradable = quotes = rolls = open_fx_rates = None
        fx_rates = None if pair.fx_rates is None else pair.fx_rates.to_numpy()[:, None]
        if pair.opens is not None:
            opens = pair.opens.to_numpy()[:, None]
            if fx_rates is not None and pair.previous_fx_rates is not None:
                open_fx_rates = np.where(np.isnan(opens), fx_rates, pair.previous_fx_rates.to_numpy()[:, None])
            opens = np.where(np.isnan(opens), closes, opens)
        if pair.contracts is not None:
            names = pair.contracts.to_numpy()[:, None]
            quotes = closes if pair.quotes is None else np.where(names != "", pair.quotes.to_numpy()[:, None], closes)
            rolls = names != np.concatenate([names[:1], names[:-1]])
        if pair.halted is not None:
            tradable = ~pair.halted.to_numpy(bool).any(axis=1, keepdims=True)
            if rolls is not None:
                tradable |= rolls.any(axis=2)  # a contract cannot be held past its end
        stopped, relisted = _closed_out(pair)
        return cls(
            pair.closes.index,
            closes,
            opens,
            tradable,
            stopped,
            relisted=relisted,
            quotes=quotes,
            rolls=rolls,
            names=pair.names,
            liquidity=liquidity,
            foreign=pair.foreign,
            fx_rates=fx_rates,
            open_fx_rates=open_fx_rates,
            actions=(actions := ActionFactors.of(pair)) and actions.at(np.s_[:, None]),
        )

    @property
    def bar_dates(self) -> pd.DatetimeIndex:
        return self.dates if self.is_bar is None else self.dates[self.is_bar]

    @property
    def symbols(self) -> Ints:
        """`columns` with one axis for the positions. If they never change, one row stands for all dates."""
        if self.columns is None:
            return np.arange(len(self.legs))[None]
        return self.columns.reshape(len(self.dates), -1)

    @property
    def legs(self) -> list[int]:
        """For each position, which of a setting's two values it takes."""
        _, holdings, legs = self.closes.shape
        return list(range(legs)) * holdings

    @property
    def marks(self) -> Floats:
        """The prices of what is held after each bar."""
        if self.actions:
            return self.actions.quotes
        return self.closes if self.quotes is None else self.quotes

    @property
    def splits(self) -> Floats:
        """Each position's new shares for each old one, on each date. One row stands for all without `actions`."""
        return self._growth(self.actions and self.actions.splits)

    @property
    def dividends(self) -> Floats:
        """The cash that each of those new shares is paid."""
        yields = self._growth(self.actions and self.actions.dividends) - 1
        return yields * self.marks.reshape(len(self.dates), -1)[: len(yields)]

    def _growth(self, factors: Floats | None) -> Floats:
        if factors is None:
            return np.ones((1, len(self.legs)))
        factors = factors.reshape(len(self.dates), -1)
        return np.where(self._unchanged, factors / np.concatenate([factors[:1], factors[:-1]]), 1.0)

    def before_rolls(self, prices: Floats) -> Floats:
        """`closes` or `opens` in the prices of the share or contract that is held as each bar begins."""
        if self.rolls is not None:
            return before_rolls(prices, self.closes, self.marks, self.rolls)
        return self.marks * (prices / self.closes) if self.actions else prices

    def fill_prices(self, fill: Fill, futures: Flags) -> Floats:
        """A future's profit from the open is settled at the closing exchange rate, so its open takes that rate too."""
        if self.resolve(fill) != "next-open" or self.opens is None:
            return self.before_rolls(self.closes)
        opens = self.opens
        if self.fx_rates is not None and self.open_fx_rates is not None:
            at_closing_rates = opens * self.fx_rates / self.open_fx_rates
            opens = np.where(futures.reshape(-1, *opens.shape[1:]), at_closing_rates, opens)
        return self.before_rolls(opens)

    def fx_moves(self, futures: Flags) -> Floats:
        """The change in each future's exchange rate since the date before. One row stands for all if there is none."""
        if self.fx_rates is None:
            return np.zeros((1, len(self.legs)))
        return moves_of(self.fx_rates.reshape(len(self.dates), -1)) * (futures & self._unchanged)

    def total_return_prices(self, settings: Settings) -> Floats:
        """What buy and hold follows, in the shape of `closes`. Every date must be a bar."""
        futures = self.terms(settings).futures & self._unchanged
        closes = self.closes.reshape(len(self.dates), -1)
        prices = total_return_prices(closes, futures, self.fx_moves(futures), self.cash_returns(settings))
        if self.actions:
            prices = net_of_tax(prices, self._growth(self.actions.dividends) - 1, settings.dividend_tax)
        if self.relisted is not None:
            prices = prices / np.cumprod(1 + moves_of(prices) * self.relisted.reshape(prices.shape), axis=0)
        return prices.reshape(self.closes.shape)

    @property
    def _unchanged(self) -> Flags:
        """Whether each position has the symbol that it had on the date before."""
        return np.diff(self.symbols, axis=0, prepend=self.symbols[:1]) == 0

    def by_symbol(self, amounts: Floats) -> pd.DataFrame:
        """Add up an amount for each leg on each bar, over the holdings that share a symbol."""
        if self.columns is None:
            return pd.DataFrame(amounts.reshape(len(amounts), -1), self.bar_dates, pd.Index(self.names))
        used = self.columns >= 0
        columns, places = np.unique(self.columns[used], return_inverse=True)
        totals = np.zeros((len(amounts), len(columns)))
        np.add.at(totals, (used.nonzero()[0], places), amounts[used])
        return pd.DataFrame(totals, self.bar_dates, np.array(self.names, object)[columns])

    def resolve(self, fill: Fill) -> Fill:
        """The fill rule that `fill` means on these prices."""
        if fill == "next-open" and self.opens is None:
            raise PairsError("fill is next-open, but these prices have no opens. Use next-close, or data with opens.")
        if fill == "auto":
            return "next-close" if self.opens is None else "next-open"
        return fill

    def terms(self, settings: Settings) -> Terms:
        """Each position's terms on each date."""
        rows, row_of = self._dated_terms(settings)
        instruments = np.array([each.instrument for each in rows], float)
        none = np.zeros(row_of[:1].shape)
        return self._with_estimates(Terms(instruments, row_of, none, none, none == 0), settings)

    def instruments(self, settings: Settings, dates: Iterable[int]) -> list[list[Instrument]]:
        """Each position's terms on these dates, as an order that is made at their close would know them."""
        terms = self.terms(settings)
        return [instruments_on(terms, date, date) for date in dates]

    def signal_instruments(self, settings: Settings, dates: Sequence[int]) -> list[list[Instrument]]:
        """`instruments` for a policy, which reads `closes` and not the prices as traded."""
        instruments = self.instruments(settings, dates)
        if not self.actions:
            return instruments
        shares = (self.closes / self.marks).reshape(len(self.dates), -1)[list(dates)].tolist()
        return [list(map(for_shares, *each)) for each in zip(instruments, shares, strict=True)]

    def cost_fractions(self, settings: Settings) -> Floats:
        """The commission and half-spread that a band weighs, over the value traded, in the shape of `closes`."""
        terms = self.terms(settings)
        spreads = np.where(terms.by_date.estimates_spread, terms.half_spread, terms.by_date.slippage)
        by_date = terms.by_date._replace(slippage=cast(float, spreads))
        closes = (self.marks if self.actions else self.closes).reshape(len(self.dates), len(self.legs))
        return (cost_a_share(closes, by_date) / closes).reshape(self.closes.shape)

    def between(self, start: int, stop: int | None) -> Self:
        """The closes and the liquidity of these dates: all that a signal reads."""
        rows = slice(start, stop)
        liquidity = self.liquidity and self.liquidity.on(rows)
        columns = None if self.columns is None else self.columns[rows]
        return type(self)(
            self.dates[rows],
            self.closes[rows],
            names=self.names,
            columns=columns,
            liquidity=liquidity,
            foreign=self.foreign,
            actions=self.actions and self.actions.at(rows),
        )

    def of_positions(self, by_name: NDArray[Cell]) -> NDArray[Cell]:
        """From a column for each of `names` to one for each position, on each date."""
        return by_name if self.columns is None else np.take_along_axis(by_name, self.symbols, axis=1)

    def _dated_terms(self, settings: Settings) -> tuple[list[DatedTerms], Ints]:
        """Every set of terms that there is, and which of them each position has on each date."""
        legs = self.closes.shape[2]
        names = self.names or ("",) * len(self.legs)
        sheet = term_sheet(settings, names)
        keys, places = np.unique(np.maximum(self.symbols, 0) * legs + self.legs, return_inverse=True)
        histories = [sheet.history(names[key // legs], key % legs) for key in keys.tolist()]
        rows = list(itertools.chain.from_iterable(histories))
        row_of = np.cumsum([0, *map(len, histories[:-1])])[None]
        if len(rows) > len(histories):
            days = self.dates.to_numpy("datetime64[D]")
            changes = (np.array([each.since for each in own[1:]], "datetime64[D]") for own in histories)
            row_of = row_of + np.column_stack([own.searchsorted(days, side="right") for own in changes])
        return rows, np.take_along_axis(row_of, places.reshape(self.symbols.shape), axis=1)

    def carry(self, settings: Settings) -> Floats:
        """Each position's yearly rate since the date before."""
        rows, row_of = self._dated_terms(settings)
        rates = [each.carry for each in rows]
        steady = np.array([each if isinstance(each, float) else 0.0 for each in rates])
        before = np.concatenate([row_of[:1], row_of[:-1]])  # what is paid on a date accrued since the date before
        carry = steady[before]
        for series in {id(each): each for each in rates if not isinstance(each, float)}.values():
            uses = np.array([each is series for each in rates])[before]
            carry = np.where(uses, _rates_since(series, self.dates)[:, None], carry)
        return carry

    def _needs_volume(self, terms: Terms, settings: Settings) -> Flags:
        has_impact = settings.slippage_model == "liquidity" and settings.impact > 0
        return ((terms.field("estimates_spread") > 0) | has_impact) & (self.symbols >= 0)

    def _with_estimates(self, terms: Terms, settings: Settings) -> Terms:
        if settings.slippage_model == "flat" or not (needed := self._needs_volume(terms, settings)).any():
            return terms
        if self.liquidity is None:
            raise no_volume(self._names_where(needed))
        multipliers = terms.field("multiplier")
        key = settings.impact, multipliers.tobytes()
        if (known := self._estimates.get(key)) is None:
            volatility, turnover, price = map(self.of_positions, self.liquidity)
            dollars = turnover * multipliers
            impacts = np.ascontiguousarray(impact_factor(volatility, dollars, settings.impact))
            spreads = np.ascontiguousarray(half_spread(volatility, dollars, price))
            unknown = np.isnan(impacts)
            spreads[unknown] = impacts[unknown] = 0.0
            self._estimates.clear()
            known = self._estimates[key] = spreads, impacts, unknown
        return terms._replace(half_spread=known[0], impact=known[1], estimated=~(known[2] & needed))

    @cached_property
    def _estimates(self) -> dict[tuple[float, bytes], tuple[Floats, Floats, Flags]]:
        """The latest half-spreads and impacts, and where they are unknown. A summary asks for them dozens of times."""
        return {}

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_estimates"}

    def _names_where(self, positions: Flags) -> list[str]:
        symbols, where = np.broadcast_arrays(self.symbols, positions)
        return [self.names[symbol] for symbol in np.unique(symbols[where]).tolist()]

    def interest(self, settings: Settings) -> tuple[Floats, Floats]:
        """For each date, the years since the date before and the yearly rate over them."""
        return _years_since(self.dates), _rates_since(settings.rate, self.dates)

    def cash_returns(self, settings: Settings) -> Floats:
        """What cash earns over each bar after the first."""
        return (_years_since(self.bar_dates) * _rates_since(settings.rate, self.bar_dates))[1:]

    def check(self, settings: Settings) -> None:
        """Refuse an impossible fill, rates that start too late, or missing volumes, before the slow part of a run."""
        self.resolve(settings.fill)
        _rates_since(settings.rate, self.dates[:2])
        self.between(0, 2).carry(settings)
        self.check_terms(settings)

    def check_terms(self, settings: Settings) -> None:
        terms = self.terms(settings)
        if settings.long_only and (self.rolls is not None or terms.futures.any()):
            raise PairsError(NO_LONG_FUTURES)
        if self.liquidity is None or settings.slippage_model == "flat":
            return
        # A symbol that ended during training, or has too few bars for an estimate, is never traded anyway.
        has_none = (np.isnan(self.liquidity.turnover[-1]) & ~np.isnan(self.liquidity.volatility[-1]))[self.symbols]
        if self.stopped is not None:
            has_none = has_none & ~self.stopped.repeat(self.closes.shape[2], axis=1)
        if lacking := self._names_where(self._needs_volume(terms, settings) & has_none):
            raise no_volume(lacking)
        estimated = self._names_where((terms.field("estimates_spread") > 0) & (self.symbols >= 0))
        if foreign := [name for name in self.foreign if name in estimated]:
            raise not_in_dollars(foreign)


def liquidity_of(prices: PricePair | PriceTable, train: int, dates: slice | Flags, cores: int = 1) -> Liquidity | None:
    """On these dates, from them and all earlier ones."""
    if prices.volumes is None:
        return None
    quotes = prices.closes if prices.quotes is None else prices.quotes
    closes, as_traded, volumes = (frame.to_numpy(float) for frame in (prices.closes, quotes, prices.volumes))
    per_day = bars_a_day(prices.closes.index[: train or None])
    estimates = np.empty((len(Liquidity._fields), len(prices.closes.index[dates]), closes.shape[1]))

    def estimate(first: int) -> None:
        some = np.s_[..., first : first + _SYMBOLS_AT_ONCE]
        estimates[some] = Liquidity.of(closes[some], as_traded[some], volumes[some], per_day).on(dates)

    with ThreadPoolExecutor(cores) as pool:
        list((map if cores == 1 else pool.map)(estimate, range(0, closes.shape[1], _SYMBOLS_AT_ONCE)))
    return Liquidity._make(estimates)


def _closed_out(pair: PricePair) -> tuple[Flags, Flags] | tuple[None, None]:
    """The bars on which a pair holds nothing for a delisting, and those on which a leg is back."""
    if not pair.close_outs:
        return None, None
    dates = pair.closes.index
    stopped, relisted = np.zeros((len(dates), 1), bool), np.zeros((len(dates), 1, 2), bool)
    for each in pair.close_outs:
        stopped[dates.searchsorted(each.date) : each.resumes and dates.searchsorted(each.resumes)] = True
        relisted[1:][dates[:-1] == each.date] = np.isin(pair.names, each.symbols)
    return stopped, relisted


def _years_since(dates: pd.DatetimeIndex) -> Floats:
    stamps = dates.to_numpy()
    return np.diff(stamps, prepend=stamps[:1]) / np.timedelta64(1, "D") / DAYS_A_YEAR


def _rates_since(rates: Rates, dates: pd.DatetimeIndex) -> Floats:
    if isinstance(rates, float):
        return np.full(len(dates), rates)
    stamps = dates.to_pydatetime()
    return np.array([0.0, *map(rates.between, stamps[:-1], stamps[1:])])
