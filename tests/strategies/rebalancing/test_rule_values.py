"""The rule against the reference, against cases worked out on paper, and against its own mirror images."""

import numpy as np
import pytest

from optimal_pairs.strategies import Settings
from optimal_pairs.strategies.rebalancing import instrument
from optimal_pairs.strategies.rebalancing.rule import rebalance
from optimal_pairs.strategies.rebalancing.signals import Signal
from optimal_pairs.strategies.rebalancing.terms import PairTerms

from ...runners import reference

PRICES = np.array([40.0, 250.0])
FREE = Settings(cost_bps=0)
COSTLY = Settings(cost_bps=(30, 110), slippage_bps=(70, 20), cost_per_share=(0.2, 0.05), max_leverage=1.7)


def cases(count, *, equity=30_000.0):
    """Signals with holdings that are flat, near the target, or near the cap."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        beta, load2, part = -rng.uniform(0.3, 2), rng.uniform(-1, 0.5), rng.uniform(0.2, 1)
        target = rng.normal(0, 1.2) * np.array([1, beta]) + rng.normal(0, 0.05, 2)
        signal = Signal(part, *target, 0, beta, 1 - beta * load2, load2, *rng.uniform(0, [0.3, 0.1]))
        near = target * rng.choice([0, 1, 1, 1.68 / np.abs(target).sum()]) * rng.normal(1, 0.04, 2)
        yield signal, near * part * equity / PRICES


@pytest.mark.parametrize("changes", [{}, {"no_short": "first"}, {"no_short": "second"}, {"risk_aversion": 1}], ids=str)
def test_it_equals_the_reference(changes):
    settings = COSTLY.replace(**changes)
    terms, money = PairTerms.of(settings), 30_000 if settings.risk_aversion else 1
    for signal, held in cases(200):
        target, bands = money * np.array(signal[1:3]), money * np.array([signal.spread_band, signal.hedge_band])
        aim = reference.Aim(signal.share, target, np.array([1, signal.beta]), np.array(signal[5:7]), *bands)
        given = Signal(signal.share, *target, money > 1, *signal[4:7], *bands)
        expected = reference.shares_wanted(aim, 30_000, held, PRICES, settings)
        assert rebalance(given, 30_000, *held, *PRICES, terms) == pytest.approx(expected, rel=1e-9)


ACCOUNTS = [
    {"lot": (10, 3)},
    {"lot": (100, 0)},
    {"min_commission": (4, 9)},
    {"min_commission": (0, 25), "lot": (25, 1)},
    {"multiplier": (5, 2), "margin": (300, 100), "min_commission": (9, 0)},
]


@pytest.mark.parametrize("changes", ACCOUNTS, ids=str)
def test_neither_the_order_of_the_legs_nor_the_side_nor_the_units_matter(changes):
    terms = PairTerms.of(COSTLY.replace(**changes))
    lots, sizes = np.array([leg.lot or 1e-3 for leg in terms[:2]]), np.array([leg.multiplier for leg in terms[:2]])
    swapped = terms._replace(first=terms.second, second=terms.first)
    # The same exposure in contracts that are `times` as large, quoted in points that are a third of the size.
    times = np.array([8.0, 1 / 64])
    first, second = (
        leg._replace(
            multiplier=leg.multiplier * k / 3, lot=leg.lot / k, margin=leg.margin * k, per_share=leg.per_share * k
        )
        for leg, k in zip(terms[:2], times, strict=True)
    )
    for signal, held in cases(300):
        # The hedge's band is in units of the second leg, so only at a beta of -1 is it the same either way round.
        signal, held = signal._replace(beta=-1, load1=1 + signal.load2), np.round(held / sizes / lots) * lots
        wanted = np.array(rebalance(signal, 30_000, *held, *PRICES, terms))
        mirrored = signal._replace(
            target1=signal.target2, target2=signal.target1, load1=-signal.load2, load2=-signal.load1
        )
        opposite = signal._replace(target1=-signal.target1, target2=-signal.target2)
        same = [
            rebalance(mirrored, 30_000, *held[::-1], *PRICES[::-1], swapped)[::-1],
            np.negative(rebalance(opposite, 30_000, *-held, *PRICES, terms)),
            times * rebalance(signal, 30_000, *held / times, *PRICES * 3, terms._replace(first=first, second=second)),
        ]
        assert np.abs(same - wanted).max() < 1e-6


def after(wanted, held=(0, 0), equity=1e6, slack=0, band=0, **settings):
    """The shares held after asking for `wanted` shares. `slack` is the hedge's band in money."""
    terms = PairTerms.of(FREE.replace(**settings))
    target = wanted * PRICES * [terms.first.multiplier, terms.second.multiplier]
    return rebalance(Signal(1, *target, 1, 0, 1, 0, band, slack), equity, *held, *PRICES, terms)


@pytest.mark.parametrize(
    ("wanted", "state", "expected"),
    [
        ((-100.4, 2.6), {}, (-77, 2)),  # the coarser leg is rounded down, and the other hedges that
        ((3.3, -4.95), {}, (2, -3)),  # 3 would need 4.5, which no lot comes within a tenth of
        ((3.9, -4.5), {}, (0, 0)),
        ((1.1, -1.2), {}, (1, -1)),
        ((0, 2.6), {}, (0, 2)),
        ((1, -2.6), {"lot": (0.5, 0)}, (1, -2.6)),
        ((2, -9.6), {}, (2, -10)),
        ((2, -9.6), {"equity": 1250}, (2, -9)),  # the nearest lot would pass the cap
        ((4.6, -46), {"held": (5, -50)}, (5, -50)),
        ((4.4, -44), {"held": (5, -50)}, (4, -40)),
        ((4.9, -49), {"held": (5, -50), "equity": 6300}, (4, -40)),  # the cap sells the lot that rounding would keep
        ((5.2, -52), {"held": (5, -53), "slack": 800}, (5, -53)),
        ((5.2, -52), {"held": (5, -53), "slack": 700}, (5, -50)),
        ((5.2, -52), {"held": (5, -57), "slack": 9000}, (5, -57)),  # a held hedge may miss by 15%
        ((5.2, -52), {"held": (5, -58), "slack": 9000}, (5, -50)),
        ((5.2, -52), {"held": (5, -50.3), "slack": 9000}, (5, -50)),
        ((2.05, -3.5), {"held": (2, -3)}, (2, -3)),
        ((2.05, -3.5), {}, (0, 0)),
        ((5.2, -52), {"held": (5, -51)}, (5, -50)),
        ((-100.2, 4.9), {"held": (-90, 5), "equity": 2620, "lot": (10, 1)}, (-80, 4)),
    ],
    ids=str,
)
def test_whole_lots(wanted, state, expected):
    assert after(wanted, **{"lot": 1} | state) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("wanted", "state", "expected"),
    [
        ((26, -21), {}, (26, -21)),
        ((24, -19), {}, (0, 0)),
        ((24, -21), {}, (24, -21)),  # together they are worth both minimums
        ((10, -21), {}, (0, 0)),
        ((111, -130), {"held": (100, -100)}, (100, -130)),
        ((112, -130), {"held": (100, -100)}, (112, -130)),  # without the small order a leg would be a tenth out
        ((100.5, -130), {"held": (100, -100)}, (100, -130)),
        ((100, -121), {"held": (100, -100)}, (100, -121)),
        ((990, -130), {"held": (1000, -100), "equity": 36_100}, (990, -130)),  # or the cap would be passed
        ((0, 0), {"held": (3, -1)}, (0, 0)),
        ((0, -2), {"held": (3, -1)}, (3, -1)),
        ((2, 0), {"held": (3, -1)}, (3, -1)),
        ((24, -3), {"min_commission": 1}, (0, 0)),
        ((1000, -200), {"held": (2000, -400), "equity": 50_000}, (1000, -200)),
        ((500, -200), {"held": (1000, -210), "equity": 40_000}, (475, -190)),
        ((1000, -200), {"held": (1000, -200), "equity": 44_800}, (900, -180)),  # a cut to the cap is made worth it
        ((10, -2), {"held": (10, -2), "equity": 440}, (0, 0)),
    ],
    ids=str,
)
def test_minimum_commissions(wanted, state, expected):
    """The least orders are worth 1,000 and 5,000, which is 25 and 20 shares."""
    assert after(wanted, **{"min_commission": (1, 5)} | state) == pytest.approx(expected)


def test_margin_scales_both_legs_and_the_smallest_account_still_trades():
    futures = {"multiplier": (50, 20), "margin": (3000, 500), "max_leverage": None}
    assert after((10, -40), equity=25_000, **futures) == pytest.approx((5, -20))
    assert after((1e-3, -1e-4), equity=0.5) == pytest.approx((1e-3, -1e-4))
    assert after((10, -40), (5, 5), equity=1, cost_bps=100) == (0, 0)  # the costs would take it all


@pytest.mark.parametrize(
    ("held", "kept"),
    [
        ((30, -5), True),
        ((3, -0.5), True),
        ((87, -5), True),
        ((93, -5), False),
        ((30, -14.5), True),
        ((30, -15.5), False),
        ((-30, 5), False),
        ((30, 0), False),
    ],
)
def test_a_band_without_an_edge_keeps_only_a_holding_like_the_target(held, kept):
    assert after((60, -10), held, band=np.inf, slack=np.inf) == pytest.approx(held if kept else (60, -10))


@pytest.mark.parametrize(
    ("wanted", "held", "expected"),
    [
        ((60, -10), (0, 0), (0, 0)),
        ((60, -10), (0, -5), (60, -10)),
        ((60, 0), (9, 1), (9, 1)),
        ((0, -10), (9, 1), (9, 1)),
    ],
)
def test_a_band_without_an_edge_when_a_leg_is_zero(wanted, held, expected):
    assert after(wanted, held, band=np.inf, slack=np.inf) == pytest.approx(expected)


def test_a_margin_that_follows_the_price_is_of_each_legs_own():
    terms = PairTerms.of(FREE.replace(max_leverage=None))
    terms = terms._replace(
        first=terms.first._replace(margin_a_point=0.5), second=terms.second._replace(margin_a_point=0.1)
    )
    assert rebalance(Signal(1, 4, -5, load1=1), 1000, 0, 0, *PRICES, terms) == pytest.approx((40, -8))


def test_an_instruments_sums():
    settings = COSTLY.replace(multiplier=(None, 20), margin=(None, 900), min_commission=(7, 2), borrow_bps=(300, 50))
    share, future = PairTerms.of(settings)[:2]
    assert instrument.initial_margin(-3, 250, future._replace(margin_a_point=2)) == 3 * 1400
    assert [instrument.commission(size, 40, share) for size in (-100, 10)] == pytest.approx([12 + 20, 7])
    assert [instrument.trading_cost(size, 250, future) for size in (-2, 0)] == pytest.approx([110 + 0.1 + 20, 0])
    assert instrument.cost_a_share(250, future) == pytest.approx(250 * 0.013 + 0.05 / 20)
    assert instrument.least_order(250, future) == pytest.approx(2 / (5000 * (0.011 + 0.001) + 0.05))
    assert [instrument.borrow_fee(size, 40, share) for size in (-0.5, 0.5)] == pytest.approx([0.6, 0])
    assert [instrument.slipped_price(size, 40, share) for size in (-0.5, 0.5)] == pytest.approx([39.72, 40.28])
    assert instrument.borrow_fee(-1, 250, future) == 0
    assert [instrument.rolled(held, 100, new, future) for held, new in [(-10, 130), (10, 94), (1, 300)]] == [-8, 11, 1]
    assert instrument.in_lots(0.1 + 0.1 + 0.1 - 1e-16, 0.1) == pytest.approx(0.3)
