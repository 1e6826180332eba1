"""The netted account of docs/method/netting.md, a bar and a pair at a time. It shares no code with the package."""

import math
from collections import Counter
from itertools import pairwise
from types import SimpleNamespace

import numpy as np


def recent_mean(values, bars):
    """Weights fall by e in so many `bars`."""
    return np.average(values, axis=0, weights=np.exp(np.arange(len(values)) / bars))


def by_symbol(pairs, legs, symbols):
    totals = np.zeros(symbols)
    for pair, weights in zip(pairs, legs, strict=True):
        totals[list(pair)] += weights
    return totals


def on_paper(signal, units, most_gross):
    """Step 3: the units of the spread that are held after `signal`, the legs' weights with them, and with no band."""
    if not signal.share:
        return 0.0, np.zeros(2), np.zeros(2)
    target = np.array([signal.target1, signal.target2])
    asked, most = target @ [signal.load1, signal.load2], most_gross / (1 + abs(signal.beta))
    units = np.clip(np.clip(units, asked - signal.spread_band, asked + signal.spread_band), -most, most)
    units = 0.0 if abs(units) < 1e-12 else units
    banded = target + (units - asked) * np.array([1, signal.beta]) if units else np.zeros(2)
    return units, *(signal.share * legs / max(np.abs(legs).sum() / most_gross, 1) for legs in (banded, target))


def probabilities(gains, periods):
    """Step 4. A bar on which nothing was held says nothing."""
    probability, mean, squares = 0.5, 1.5 / math.sqrt(periods), []
    for gain in gains:
        if gain:
            squares.append(gain**2)
            z = gain / math.sqrt(recent_mean(squares, max(periods / 12 / math.log(2), 10)))
            odds = probability / (1 - probability) * math.exp(mean * z - mean**2 / 2)
            probability = 0.5 + (odds / (1 + odds) - 0.5) * (1 - 1 / (16 * periods))
        yield probability


def under_caps(pairs, legs, shortable, max_weight, max_leverage):
    """The end of step 5."""
    for _ in range(20):
        net, kept = by_symbol(pairs, legs, len(shortable)), np.ones(len(pairs))
        for symbol, weight in enumerate(net):
            excess = abs(weight) - (max_weight if weight > 0 or shortable[symbol] else 0)
            if excess > 1e-12:
                pushes = np.where(np.equal(pairs, symbol), legs * np.sign(weight), 0).clip(0).sum(axis=1)
                kept = np.where(pushes > 0, np.minimum(kept, 1 - excess / pushes.sum()), kept)
        legs = legs * np.where(kept < 1e-9, 0, kept)[:, None]
        if kept.min() == 1:
            break
    sizes = np.abs(by_symbol(pairs, legs, len(shortable)))
    return legs / max(1, sizes.max() / max_weight, sizes.sum() / max_leverage)


def netted(bars, periods, *, gamma, max_weight, max_leverage, band_share=0.5):
    """Steps 4 to 6. Each of `bars` has its `pairs`, their `banded` and `unbanded` legs, and the rest by symbol."""
    symbols = len(bars[0].prices)
    growth = [np.ones(symbols), *np.nan_to_num([now.prices / then.prices for then, now in pairwise(bars)], nan=1)]
    full, scored = [], []
    for bar in bars:
        counts = Counter(np.ravel(bar.pairs))
        parts = np.array([[0 if bar.stopped[[a, b]].any() else 2 / (counts[a] + counts[b])] for a, b in bar.pairs])
        full.append(parts * bar.banded)
        scored.append(by_symbol(bar.pairs, parts * bar.unbanded, symbols))
    gains = [scored[now - 2] @ (growth[now] - 1) if now >= 2 else 0 for now in range(len(bars))]
    probability = list(probabilities(gains, periods))

    gross, moves, targets, bands = [], [], [], []
    for now, bar in enumerate(bars):
        gross.append(np.abs(by_symbol(bar.pairs, full[now], symbols)).sum())
        usual = recent_mean(gross, periods / 12 / math.log(2))
        legs = probability[now] * full[now] / max(usual / (0.85 * max_leverage), 1)
        legs = under_caps(bar.pairs, legs, bar.shortable, max_weight, max_leverage)
        targets.append(by_symbol(bar.pairs, legs, symbols))
        if now:
            moves.append((targets[now] - targets[now - 1] * growth[now]) ** 2)
        kept, whole = (by_symbol(bar.pairs, np.abs(each), symbols) for each in (legs, full[now]))
        moving = recent_mean(moves, periods / 4) if moves else 0
        cubed = 1.5 * bar.costs * moving * kept / np.where(whole, whole, 1) / ((1 - gamma) * bar.own_variances)
        bands.append(band_share * cubed ** (1 / 3))
    return SimpleNamespace(probability=probability, targets=np.array(targets), bands=np.array(bands))
