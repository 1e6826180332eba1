"""Every choice that a backtest depends on, in one checked, immutable object."""

import copy
import dataclasses
import datetime
import functools
import inspect
import types
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self, TypeVar, Union, get_args, get_origin

from ...checks import one_of
from ...errors import PairsError, PairsWarning
from .by_symbol import BY_SYMBOL, BySymbol, InstrumentTable
from .doubts import fractions_for_basis_points
from .names import standard_names
from .policies import POLICIES, PolicyName
from .rates import RateSeries
from .toml_file import read_toml
from .validators import (
    Bars,
    CalendarName,
    Carry,
    Choice,
    InstrumentsFile,
    Kind,
    Mark,
    Number,
    OrNone,
    PerLeg,
    Rate,
    RollTiming,
    Switch,
    Unshortable,
)

Fill = Literal["auto", "close", "next-open", "next-close"]
Solver = Literal["fast", "closed-form", "paper", "differences"]
Refit = Literal["week", "month", "quarter", "year"]
Volatility = Literal["cev", "garch"]
EstimatorName = Literal["model", "twelve", "two-step", "iterated"]
Evidence = Literal["graded", "gate", "ignore"]
NoShort = Literal["neither", "first", "second"]
SlippageModel = Literal["flat", "liquidity"]
ByLeg = float | tuple[float, float] | Mapping[str, float]
ByFuturesLeg = float | tuple[float | None, float | None] | Mapping[str, float | None] | None
Rates = float | RateSeries
Value = TypeVar("Value")

_POSITIVE = Number("a number above 0", above=0)
_NOT_NEGATIVE = Number("a number that is not negative", at_least=0)
_BPS = PerLeg(Number("basis points that are not negative, and below 10000", at_least=0, below=10_000))

_IN_A_TABLE: dict[str, Kind] = {
    **dict.fromkeys(BY_SYMBOL, _NOT_NEGATIVE),
    **dict.fromkeys(("cost_bps", "slippage_bps"), _BPS.kind),
    **dict.fromkeys(("multiplier", "margin"), _POSITIVE),
    "carry": Carry(),
    "no_short": Mark(),
}

_PAPER = {
    "train": 252,
    "gamma": 0.1,
    "max_leverage": None,
    "cost_bps": 0,
    "borrow_bps": 0,
    "rate": 0.01,
    "fill": "close",
    "trend": True,
    "drift_prior": None,
    "theta_prior": None,
    "shrink_hedge": False,
    "shrink_speeds": False,
    "evidence": "ignore",
    "band": False,
}


class _UsualLot(float):
    """A lot that nobody chose, so that it follows the kind of leg."""


class _UsualLots(tuple[float, float]):
    """The same, for a futures leg beside a share."""


class _UsualLotsBySymbol(BySymbol[float]):
    """The same, where some symbols are futures."""


def of_leg(value: Value | tuple[Value, Value], leg: int) -> Value:
    """One leg's part of a setting that takes one value or two."""
    return value[leg] if isinstance(value, tuple) else value


def _setting(default: Any, kind: Kind, meaning: str) -> Any:
    return dataclasses.field(default=default, metadata={"kind": kind, "meaning": meaning})


def _one_of(default: str, choices: Any, meaning: str) -> Any:
    names = get_args(choices)
    return _setting(default, Choice(*names), f"{meaning}: {', '.join(names)}.")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Every choice that a backtest depends on, checked and immutable.

    `Settings()` are cautious defaults; `Settings.paper()` trusts the fit and ignores costs, as the paper does. Give
    settings by keyword, and read them as attributes. Where a setting takes two values, they are for the first leg and
    the second, and one value serves both. Each of those also takes a mapping by symbol, in which "*" is the rest, as in
    `borrow_bps={"NZF": 400, "*": 50}`. Where a meaning says none, give None or "none".

    Parameters
    ----------
    {settings}
    stop_z : float or None, default None
        The same as `exit_z`, under its true name.

    Raises
    ------
    PairsError
        If a value is out of range, a file of rates cannot be read, or `risk_aversion` is set with the paper's solver.

    Examples
    --------
    >>> from optimal_pairs.strategies import Settings
    >>> settings = Settings(gamma=-9, cost_bps=(1, 3))
    >>> settings.gamma, settings.cost_bps, settings.train
    (-9.0, (1.0, 3.0), 504)
    >>> settings.replace(train=252).train
    252
    """

    train: int = _setting(504, Bars(60), "Bars that each fit sees.")
    test: int = _setting(63, Bars(1), "Bars traded between fits.")
    refit: Refit | None = _setting(
        None,
        OrNone(Choice(*get_args(Refit))),
        "Refit on the first bar of each week, month, quarter or year; none refits every test bars.",
    )
    expanding: bool = _setting(False, Switch(), "Fit on all earlier bars, not only the latest.")
    periods_per_year: float | None = _setting(None, OrNone(_POSITIVE), "Bars a year; none reads it from the dates.")
    calendar: str | None = _setting(
        None,
        OrNone(CalendarName()),
        "An exchange, such as XNYS, whose hours judge today's prices; or none.",
    )

    gamma: float = _setting(
        -4.0,
        Number("a number below 1, such as -4; lower is more cautious", below=1),
        "Exponent of power utility, below 1; lower is more cautious, and 0 is log.",
    )
    risk_aversion: float | None = _setting(
        None, OrNone(_POSITIVE), "Use exponential utility, with this aversion per unit of money."
    )
    max_leverage: float | None = _setting(
        2.0, OrNone(_POSITIVE), "The leverage limit: long plus short value over equity, or none."
    )
    policy: PolicyName = _one_of("optimal", PolicyName, "What to trade")
    volatility: Volatility = _one_of("cev", Volatility, "How the solved policy forecasts risk")
    solver: Solver = _one_of("fast", Solver, "How to solve for the optimal policy")
    band: bool = _setting(True, Switch(), "Trade only when the gain outweighs the cost.")

    estimator: EstimatorName = _one_of("model", EstimatorName, "GMM weighting")
    trend: bool = _setting(False, Switch(), "Fit a time trend in the spread.")
    drift_prior: float | None = _setting(
        0.0,
        OrNone(_NOT_NEGATIVE),
        "Prior standard deviation of the drifts, a yearly fraction; 0 bets on none, none keeps the fit.",
    )
    theta_prior: float | None = _setting(
        0.5, OrNone(_NOT_NEGATIVE), "Prior standard deviation of the CEV exponents; none keeps the fit."
    )
    shrink_hedge: bool = _setting(True, Switch(), "Shrink the hedge ratio toward the ratio of the volatilities.")
    shrink_speeds: bool = _setting(True, Switch(), "Trade only the spread, at the speed that the data support.")
    evidence: Evidence = _one_of("graded", Evidence, "How evidence of cointegration sizes the position")
    exit_z: float | None = _setting(
        None, OrNone(_POSITIVE), "A stop: close the pair when its z-score is beyond this. Also named stop_z."
    )
    entry_z: float = _setting(2.0, _POSITIVE, "The z-score rule enters when the z-score is this far from 0.")
    take_profit_z: float = _setting(
        0.0, Number("a z-score"), "The z-score rule closes when the z-score is back within this."
    )
    stop_loss: float | None = _setting(
        None,
        OrNone(Number("a fraction between 0 and 1, such as 0.05 for 5%", above=0, below=1)),
        "Close a trade that has lost this fraction of the pair's capital.",
    )
    max_holding: int | None = _setting(None, OrNone(Bars(1)), "Close a trade after this many bars.")

    cash: float = _setting(100_000.0, _POSITIVE, "Starting value of the account, in money.")
    fill: Fill = _one_of("auto", Fill, "When orders fill (auto is the next open, or the next close without opens)")
    cost_bps: ByLeg = _setting(5.0, _BPS, "Commission, in basis points of the value traded.")
    cost_per_share: ByLeg = _setting(0.0, PerLeg(_NOT_NEGATIVE), "Commission, in money a share or contract.")
    min_commission: ByLeg = _setting(0.0, PerLeg(_NOT_NEGATIVE), "The least commission of one order, in money.")
    slippage_bps: ByLeg = _setting(0.0, _BPS, "How much worse than the bar's price a fill is, in basis points.")
    slippage_model: SlippageModel = _one_of(
        "flat", SlippageModel, "Whether to estimate each symbol's half-spread and market impact from its volume"
    )
    impact: float = _setting(
        0.7, _NOT_NEGATIVE, "Under the liquidity model, the impact of trading a day's volume, in daily volatilities."
    )
    borrow_bps: ByLeg = _setting(50.0, PerLeg(_NOT_NEGATIVE), "Yearly fee on short market value, in basis points.")
    rate: float | RateSeries = _setting(0.0, Rate(), "Yearly interest on cash and loans: a fraction, or a file.")
    loan_spread_bps: float = _setting(
        0.0, _NOT_NEGATIVE, "How much more a loan costs than cash earns, in basis points."
    )
    carry: Rates | tuple[Rates, Rates] | Mapping[str, Rates] = _setting(
        0.0, PerLeg(Carry()), "Yearly funding that longs pay and shorts earn: a signed fraction, or a file."
    )
    corporate_actions: bool = _setting(
        False, Switch(), "Hold real shares at the prices as traded, which are split and are paid their dividends."
    )
    dividend_tax: float = _setting(
        0.0,
        Number("a fraction below 1, such as 0.15", at_least=0, below=1),
        "With corporate_actions, the part of each dividend that is withheld from a long position.",
    )
    delisting_return: float = _setting(
        0.0,
        Number("a fraction of the last price, -1 or more, such as -0.3 for a loss of 30%", at_least=-1, below=10),
        "What a delisted share pays beyond its last price, as a fraction, where the prices do not say.",
    )
    maintenance_margin: float | None = _setting(
        None,
        OrNone(Number("a fraction between 0 and 1, such as 0.25", above=0, below=1)),
        "Close the account out if equity falls below this part of long plus short value, or none.",
    )
    multiplier: ByFuturesLeg = _setting(
        None, PerLeg(OrNone(_POSITIVE)), "Money a point of a futures contract; none is a share."
    )
    margin: ByFuturesLeg = _setting(
        None, PerLeg(OrNone(_POSITIVE)), "Initial margin of a futures contract, in money; none sets no limit."
    )
    roll: int | Literal["volume"] | None = _setting(
        None,
        OrNone(RollTiming()),
        "Roll a chain so many weekdays before expiry, or by volume; none leaves it as it was loaded.",
    )
    lot: ByLeg = _setting(
        _UsualLot(0.0),
        PerLeg(_NOT_NEGATIVE),
        "Trade multiples of this many shares or contracts; 0 allows fractions. Unless set, futures trade whole.",
    )
    no_short: NoShort | Iterable[str] = _setting(
        "neither", Unshortable(*get_args(NoShort)), "What cannot be sold short: neither, first, second, or symbols."
    )
    long_only: bool = _setting(
        False, Switch(), "Hold what buy and hold does, tilted by the signals: no short, no loan."
    )
    instruments: InstrumentTable | None = _setting(
        None,
        OrNone(InstrumentsFile(_IN_A_TABLE)),
        "A table of terms: a column of symbols, one for each setting that differs, and perhaps a date to hold from.",
    )

    def __post_init__(self) -> None:
        self._check()

    @property
    def stop_z(self) -> float | None:
        """The z-score beyond which the pair is closed. It is stored under its older name, `exit_z`."""
        return self.exit_z

    def _check(self) -> None:
        usual_lot = isinstance(self.lot, _UsualLot | _UsualLots | _UsualLotsBySymbol)
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, field.metadata["kind"].read(field.name, getattr(self, field.name)))
        if usual_lot:
            object.__setattr__(self, "lot", _usual_lots(self))
        if self.take_profit_z > self.entry_z:
            raise PairsError(
                f"take_profit_z is {self.take_profit_z:g}; give a level inside entry_z, which is {self.entry_z:g}."
            )
        if self.dividend_tax and not self.corporate_actions:
            raise PairsError("dividend_tax needs corporate_actions, since adjusted closes pay no dividend. Give both.")
        if self.long_only and self.risk_aversion is not None:
            raise PairsError("With long_only, positions are parts of equity, so risk_aversion is no use. Give gamma.")
        if self.risk_aversion is not None and self.solver == "paper":
            raise PairsError("The paper's scheme solves power utility only; drop risk_aversion or use solver fast.")
        if names := changed(self, POLICIES[self.policy].refuses):
            raise PairsError(
                f"The {self.policy} policy does not use {', '.join(names)}. "
                f"Leave {'them at their defaults' if names[1:] else 'it at its default'}, or choose another policy."
            )

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """Give the paper's settings, which lose the whole account on many real pairs.

        Parameters
        ----------
        **changes
            Settings to change from the paper's, by name.

        Returns
        -------
        Settings
            A year of daily training bars, gamma 0.1, a trend, 1% interest and fills at the close, with no cap, costs,
            band, shrinkage or test of cointegration.

        Raises
        ------
        PairsError
            If a name is not a setting, or a value is out of range.
        """
        return cls().replace(**_PAPER | changes)

    @staticmethod
    def from_toml(path: str | Path, *, base: "Settings | None" = None) -> "Settings":
        """Read settings from a TOML file of `name = value` lines.

        Parameters
        ----------
        path : str or pathlib.Path
            The file. A file of rates that it names is looked for beside it first.
        base : Settings, optional
            The settings that the lines change; by default the file's `preset` ("default" or "paper"), or else the
            defaults.

        Returns
        -------
        Settings
            `base` with the file's values.

        Raises
        ------
        PairsError
            If the file is missing, is not TOML or has another `format`, or a name or value in it is wrong.
        """
        path = Path(path)
        values = read_toml(path)
        preset = preset_named(values.pop("preset", "default"))
        try:
            return (base or preset).replace(**values)
        except PairsError as mistake:
            raise PairsError(f"{path}: {mistake}") from None

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some settings changed.

        Parameters
        ----------
        **changes
            The new values, by name.

        Returns
        -------
        Settings
            The copy, checked as a new one is.

        Raises
        ------
        PairsError
            If a name is not a setting, or a value is out of range.
        """
        changed = copy.copy(self)
        vars(changed).update(standard_names(changes, SETTING_NAMES))
        changed._check()
        return changed

    def to_dict(self) -> dict[str, Any]:
        """Give the settings as plain values.

        Returns
        -------
        dict
            Every setting by name, such that `Settings(**settings.to_dict())` gives these settings again.
        """
        return {name: plain_value(getattr(self, name)) for name in SETTING_NAMES}

    def rate_on(self, day: datetime.date) -> float:
        """Look up the interest rate that applies on a day.

        Parameters
        ----------
        day : datetime.date
            The day. A dated rate applies from its date until the next.

        Returns
        -------
        float
            The yearly rate, as a fraction.

        Raises
        ------
        PairsError
            If the rates are dated and start after `day`.
        """
        return self.rate.on(day) if isinstance(self.rate, RateSeries) else self.rate


SETTING_NAMES = tuple(field.name for field in dataclasses.fields(Settings))


def _by_any_name(init: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(init)
    def by_any_name(self: Settings, **given: object) -> None:
        init(self, **standard_names(given, SETTING_NAMES))
        _query_units(self, given)

    return by_any_name


def _query_units(settings: Settings, names: Collection[str]) -> None:
    for doubt in fractions_for_basis_points({name: getattr(settings, name) for name in names if name in SETTING_NAMES}):
        warnings.warn(doubt, PairsWarning, stacklevel=3)


Settings.__init__ = _by_any_name(Settings.__init__)  # type: ignore[method-assign]
_TYPE_NAMES = {RateSeries: "path or pandas.Series", InstrumentTable: "path or pandas.DataFrame", types.NoneType: "None"}


def _documented(field: dataclasses.Field[Any]) -> str:
    """A setting's entry under Parameters, in the words that its flag's help has too."""
    entry = f"{field.name} : {_type_name(field.type)}, default {field.default!r}"
    return f"{entry}\n    {field.metadata['meaning']}"


def _type_name(annotation: Any) -> str:
    if get_origin(annotation) is Literal:
        return "str"  # the meaning lists the choices
    if get_origin(annotation) is tuple:
        return f"tuple[{', '.join(map(_type_name, get_args(annotation)))}]"
    if get_origin(annotation) in (Mapping, Iterable):
        return "dict" if get_origin(annotation) is Mapping else "list"
    if get_origin(annotation) in (Union, types.UnionType):
        return " or ".join(map(_type_name, get_args(annotation)))
    return _TYPE_NAMES.get(annotation) or inspect.formatannotation(annotation)


if Settings.__doc__:  # python -OO strips docstrings
    _ENTRIES = "\n".join(map(_documented, dataclasses.fields(Settings)))
    Settings.__doc__ = inspect.cleandoc(Settings.__doc__).replace("{settings}", _ENTRIES)


def plain_value(value: object) -> object:
    """A setting as JSON and TOML can hold it."""
    if isinstance(value, tuple):
        return tuple(map(plain_value, value))
    if isinstance(value, BySymbol):
        is_list = bool(value) and all(own is True for own in value.values())
        return list(value) if is_list else {symbol: plain_value(own) for symbol, own in value.items()}
    if isinstance(value, RateSeries | InstrumentTable):
        return value.to_plain()
    return float(value) if isinstance(value, float) else value


def _usual_lots(settings: Settings) -> ByLeg:
    """Futures trade whole, and shares in fractions."""
    sizes = (settings.multiplier, settings.margin)
    given = [mapping for mapping in sizes if isinstance(mapping, BySymbol)]
    rows = settings.instruments.rows if settings.instruments else ()
    first, second = (float(any(of_leg(size, leg) for size in sizes if size not in given)) for leg in (0, 1))
    if given or any(row.terms.keys() & {"multiplier", "margin"} for row in rows):
        return _UsualLotsBySymbol({})  # a symbol that a mapping of lots does not name has the usual one
    return _UsualLot(first) if first == second else _UsualLots((first, second))


def changed(settings: Settings, names: Iterable[str]) -> list[str]:
    """Those of `names` that are not at their defaults."""
    return [name for name in names if getattr(settings, name) != getattr(Settings, name)]


def is_fitted(settings: Settings) -> bool:
    """Whether the policy is fitted in each window, and does not learn on every bar."""
    return POLICIES[settings.policy].fitted


def has_stops(settings: Settings) -> bool:
    return settings.stop_loss is not None or settings.max_holding is not None


def for_every_symbol(settings: Settings, **values: float) -> Settings:
    """A copy in which these values also stand in place of any that `instruments` gives."""
    return settings.replace(**values, instruments=settings.instruments and settings.instruments.without(values))


def without_costs(settings: Settings) -> Settings:
    free = dict.fromkeys(("cost_bps", "cost_per_share", "min_commission", "slippage_bps", "borrow_bps"), 0)
    return for_every_symbol(settings, **free).replace(loan_spread_bps=0, slippage_model="flat")


def as_settings(settings: Settings | None, **changes: object) -> Settings:
    """A runner's `settings`, with those that it was given as keywords."""
    if settings is not None and not isinstance(settings, Settings):
        raise PairsError(f"settings is a {type(settings).__name__}; give a Settings, as in Settings(gamma=-2).")
    if not changes:
        return settings or Settings()
    settings = (settings or Settings()).replace(**changes)
    _query_units(settings, changes)
    return settings


def preset_named(name: str) -> Settings:
    return Settings.paper() if one_of("preset", name, ("default", "paper")) == "paper" else Settings()
