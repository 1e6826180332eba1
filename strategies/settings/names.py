"""Other names for settings: those that are accepted, and those that people type and mean one of ours by."""

import difflib
from collections.abc import Collection, Mapping
from typing import TypeVar

from ...errors import PairsError

Value = TypeVar("Value")

# The stop was released as `exit_z`, which is therefore how it is stored.
ALIASES = {"stop_z": "exit_z"}

# All that a screen reads, besides `train`. Its gain is over cash, so it holds at any rate.
OF_THE_EXPECTED_GAIN = (
    *("periods_per_year", "gamma", "risk_aversion", "max_leverage", "band", "shrink_speeds"),
    *("cash", "fill", "cost_bps", "cost_per_share", "slippage_bps", "borrow_bps", "instruments", "rate", "roll"),
    "corporate_actions",
)

_MEANT_BY = {
    "cost_bps": "commission commissions commission_bps comm fee fees cost costs transaction_cost transaction_costs tc",
    "slippage_bps": "slippage spread half_spread slip_perc",
    "borrow_bps": "borrow borrow_fee borrow_cost borrow_rate short_fee",
    "train": "lookback look_back lookback_period window period formation formation_period training warmup",
    "test": "step rebalance refit_every retrain trading_period",
    "stop_loss": "stop stoploss sl max_loss",
    "entry_z": "entry z_entry entry_threshold threshold zscore z_score zentry upper",
    "take_profit_z": "exit z_exit exit_threshold take_profit tp zexit",
    "stop_z": "z_stop stop_threshold",
    "max_holding": "holding_period max_hold max_bars max_days time_stop",
    "cash": "capital initial_capital init_cash initial_cash starting_cash equity money balance",
    "max_leverage": "leverage cap max_gross",
    "gamma": "crra risk",
    "rate": "risk_free risk_free_rate rf interest interest_rate",
    "policy": "strategy method model",
    "fill": "trade_on_close coc cheat_on_close execution",
    "lot": "lot_size round_lot whole_shares",
    "multiplier": "mult point_value contract_size",
    "periods_per_year": "freq frequency annualization annualisation",
    "start": "from fromdate start_date since begin",
    "end": "to todate end_date until",
    "out": "output outdir output_dir save",
    "jobs": "n_jobs workers processes cores maxcpus",
    "neighbours": "neighbors",
}
_MEANS = {word: name for name, words in _MEANT_BY.items() for word in words.split()}
_UNITS = {"cost_bps": "It is in basis points: 10 is 0.1%.", "slippage_bps": "It is in basis points: 10 is 0.1%."}


class UnknownNameError(PairsError, TypeError):
    """Also what Python raises for a keyword that a call does not take."""


def standard_names(
    given: Mapping[str, Value], names: Collection[str], others: Collection[str] = ()
) -> dict[str, Value]:
    """By the `names` that are stored. A wrong one is refused with the right one, which may be among `others`."""
    standard: dict[str, Value] = {}
    for written, value in given.items():
        name = stored_name(written)
        if name not in names:
            meant = meant_by(name, [*names, *ALIASES, *others])
            raise UnknownNameError(f"There is no setting {written!r}. Did you mean {meant!r}?{unit_of(meant)}")
        if standard.get(name) is not None and value is not None and standard[name] != value:
            raise PairsError("stop_z and exit_z are two names of one setting. Give stop_z alone.")
        if standard.get(name) is None:
            standard[name] = value
    return standard


def stored_name(written: str) -> str:
    name = written.replace("-", "_")
    return ALIASES.get(name, name)


def meant_by(written: str, names: Collection[str]) -> str:
    """The one of `names` that `written` stands for in the field, or else the one that is spelt most like it."""
    known = {word: name for word, name in _MEANS.items() if name in names}
    known |= {name: name for name in names if name not in ALIASES.values()}
    return known[difflib.get_close_matches(written.lower().replace("-", "_"), known, n=1, cutoff=0)[0]]


def unit_of(name: str) -> str:
    return f" {_UNITS[name]}" if name in _UNITS else ""
