"""Settings that a strategy was given and cannot use, each with the reason."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import backtrader as bt

from ...text import listed
from ..planning.policies import unused_notes
from ..rebalancing.terms import DatedTerms
from ..settings.fields import SETTING_NAMES, Settings, changed
from .bars.feed_reader import FeedReader, is_price
from .broker import MarginBroker
from .execution import internals
from .execution.feed_terms import sheet_of
from .execution.schemes import is_simulated, with_commission

_CHARGED = (
    "cost_bps",
    "cost_per_share",
    "min_commission",
    "slippage_bps",
    "slippage_model",
    "impact",
    "instruments",
    "rate",
    "borrow_bps",
    "loan_spread_bps",
    "carry",
)
_FITTING = SETTING_NAMES[SETTING_NAMES.index("estimator") : SETTING_NAMES.index("exit_z")]
_SOLVING = ("train", "refit", "expanding", "gamma", "risk_aversion", "policy", "solver", *_FITTING)


def unused_by_broker(settings: Settings, given: Collection[str], broker: Any) -> Iterator[str]:
    """`given` names the settings that were passed one by one."""
    usual = Settings()
    if ("cash" in given or settings.cash != usual.cash) and getattr(broker, "startingcash", None) != settings.cash:
        cure = f"Call cerebro.broker.setcash({settings.cash:.10g})." if is_simulated(broker) else "Use share= instead."
        yield f"cash is {settings.cash:,.0f}, but the account is the broker's, and positions go by its value. {cure}"
    if isinstance(broker, MarginBroker):
        own = broker.p.settings or settings
        if names := [name for name in _CHARGED if getattr(own, name) != getattr(settings, name)]:
            yield f"The broker charges its own settings' {listed(names)}. Use MarginBroker() to pay the strategy's."
        return
    if settings.fill == "close" and not is_simulated(broker):
        yield "fill is close, but a live order cannot fill at a close that has passed. Orders go to the market."


def uncharged_costs(
    settings: Settings, given: Collection[str], cerebro: bt.Cerebro, readers: Sequence[FeedReader]
) -> Iterator[str]:
    """The costs that the user set, in any way, and of which this broker charges less. Call it on the first bar."""
    broker, sheet = cerebro.broker, sheet_of(settings, cerebro)
    in_table = {name for row in (settings.instruments.rows if settings.instruments else ()) for name in row.terms}
    chosen = {*given, *changed(settings, _CHARGED), *in_table}
    symbols: dict[str, list[str]] = defaultdict(list)
    for leg, reader in enumerate(readers):
        history = sheet.history(reader.feed._name, int(leg == 1))
        short = {name for terms in history for name in _undercharged(terms, broker, reader, settings)}
        for name in short & chosen:
            symbols[name].append(reader.name)
    names = [
        name + " in instruments" * (name in in_table) + f" ({listed(own, 3)})" * (len(own) < len(readers))
        for name in _CHARGED
        if (own := symbols.get(name))
    ]
    if isinstance(broker, MarginBroker):
        if names:
            yield f"Your commission scheme replaces {', '.join(names)}, and charges less. Drop it to pay those."
        return
    names += [name for name in ("loan_spread_bps", "rate") if name in chosen and getattr(settings, name) != 0]
    if settings.slippage_model == "liquidity":
        names.append("the half-spread and impact of slippage_model")
    if names:
        yield (
            f"Only MarginBroker charges {', '.join(names)} as you set them. They shape the orders, but at this broker "
            "you pay what it charges, and a simulated return is before them."
        )


def _undercharged(dated: DatedTerms, broker: bt.BrokerBase, reader: FeedReader, settings: Settings) -> Iterator[str]:
    terms, price = dated.instrument, reader.close or 1.0
    scheme = broker.getcommissioninfo(reader.feed)
    is_ours = isinstance(broker, MarginBroker)
    if not (is_ours and scheme is broker._schemes.get(reader.feed)):
        free = terms._replace(commission=0.0, per_share=0.0, min_commission=0.0, multiplier=reader.multiplier)
        charged = with_commission(free, scheme)
        value = price * reader.multiplier
        if _is_less(charged.commission * value + charged.per_share, terms.commission * value + terms.per_share):
            yield from ("cost_bps",) * (terms.commission > 0) + ("cost_per_share",) * (terms.per_share > 0)
        if _is_less(scheme.getcommission(1, price), terms.min_commission):
            yield "min_commission"
    if is_ours:
        return
    if _is_less(_slippage(broker, reader, settings), terms.slippage):
        yield "slippage_bps"
    if _is_less(scheme.p.interest, terms.borrow):
        yield "borrow_bps"
    if dated.carry != 0:
        yield "carry"


def _slippage(broker: bt.BrokerBase, reader: FeedReader, settings: Settings) -> float:
    """As a fraction of the price. backtrader's own broker adds none to a fill at the next close."""
    if not is_simulated(broker) or settings.fill == "next-close":
        return 0.0
    if settings.fill == "auto" and not broker.p.coc and reader.close and not is_price(reader.feed.open[0]):
        return 0.0
    price = reader.close or 1.0
    return internals.slipped(broker, price, True) / price - 1


def _is_less(charged: float, expected: float) -> bool:
    return charged < expected * (1 - 1e-6)


def unused_by_policy(settings: Settings, given: Collection[str], grid: object, chooses_pairs: bool) -> Iterator[str]:
    if grid is None:
        yield from (f"{note}." for note in unused_notes(settings, chooses_pairs=chooses_pairs))
    elif names := [name for name in changed(settings, _SOLVING) if name in given]:
        yield f"grid= is already fitted and solved, so it does not use {listed(names)}. Drop either those or grid=."
