"""What is settled before a run: a strategy's part of the account, and its legs as the broker will trade them."""

from collections.abc import Sequence

import backtrader as bt

from ...errors import PairsError
from ...text import listed
from ..rebalancing.terms import DatedTerms
from ..settings.fields import Settings
from .bars.feed_reader import FeedReader
from .broker import MarginBroker
from .events import Report
from .execution import internals
from .execution.feed_terms import dated_terms
from .execution.schemes import is_misvalued, is_simulated
from .forks import check_parts


def admit_actions(readers: Sequence[FeedReader], settings: Settings, simulated: bool, report: Report) -> bool:
    """Have the feeds that list splits and dividends give them, and say whether the strategy is to book those."""
    listing = [reader for reader in readers if reader.notes and reader.notes.actions]
    if not settings.corporate_actions:
        if listing:
            names = listed(reader.name for reader in listing)
            message = f"{names} came with splits and dividends, at the prices as traded. Set corporate_actions."
            if any(bar.split != 1 for each in listing if each.notes for bar in each.notes.actions.values()):
                raise PairsError(message)
            report("setting_unused", message)
        return False
    for reader in listing:
        assert reader.notes
        reader.actions = reader.notes.actions
    lacking = listed(reader.name for reader in readers if not (reader.actions or reader.is_chain))
    cure = "Add each as ArrayFeed(dataname=read_prices(..., corporate_actions=True)), with no filter or resampling."
    if simulated and not listing:
        raise PairsError(f"corporate_actions needs the splits and dividends of {lacking}. {cure}")
    if lacking:
        report("setting_unused", f"The signals and the account know of no split or dividend in {lacking}. {cure}")
    return simulated


def claim_share(own: float | None, shares: Sequence[float | None]) -> float:
    """`shares` are those of all our strategies in the Cerebro, with None for each that takes what is left."""
    claimed = [share for share in shares if share is not None]
    unclaimed = (1 - sum(claimed)) / max(shares.count(None), 1)
    if not all(share > 0 for share in claimed) or unclaimed < (1e-9 if None in shares else -1e-9):
        raise PairsError(f"The pairs' shares are {shares}. Give each a share above 0, adding up to at most 1.")
    return own or unclaimed


def admit_leg(
    reader: FeedReader, leg: int, settings: Settings, cerebro: bt.Cerebro, report: Report
) -> list[DatedTerms]:
    """The leg's terms by date, or a refusal if this broker cannot trade it."""
    check_parts(reader.feed, "_laststatus")  # which a feed has only once it has started
    broker = cerebro.broker
    history = dated_terms(settings, broker, reader.feed, leg, cerebro)
    terms = history[0].instrument
    reader.multiplier = terms.multiplier
    if is_simulated(broker):
        internals.check_simulated_broker(broker, reader.feed)
        if terms.futures:
            internals.check_cash_is_writable(broker)
    elif reader.is_chain:
        raise PairsError(
            f"{reader.name} is a chain of contracts, and a live broker trades one contract a feed. "
            "Use the contract's own feed, with the chain as history=, and restart after each roll."
        )
    for finding in getattr(reader.feed, "findings", ()):
        report("data_warning", finding)
    return history


def misstates_value(broker: bt.BrokerBase, report: Report) -> bool:
    """Whether the broker's value needs correcting, which is then reported."""
    if not is_simulated(broker) or isinstance(broker, MarginBroker):
        return False
    if misvalued := any(map(is_misvalued, broker.comminfo.values())):
        report(
            "value_corrected",
            "backtrader misstates the value of open futures that have leverage or automargin. Positions and "
            "PairAnalyzer go by what closing them would leave; broker.getvalue() differs until they are closed.",
        )
    return misvalued
