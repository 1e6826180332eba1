"""Settings that are allowed, but were probably meant in another unit or sense."""

from collections.abc import Iterator, Mapping
from typing import Any

# No broker charges this few basis points, and as fractions they are usual.
_FEWEST_BPS = {"cost_bps": 0.01, "slippage_bps": 0.01, "borrow_bps": 0.2}
# Cautious investors are put at 10.
_MOST_RELATIVE_AVERSION = 500


def doubtful_settings(settings: Mapping[str, Any], equity: float) -> list[str]:
    """`settings` are plain values, as a summary holds them."""
    return [*fractions_for_basis_points(settings), *_stop_inside_entry(settings), *_tiny_positions(settings, equity)]


def fractions_for_basis_points(settings: Mapping[str, Any]) -> Iterator[str]:
    for name, fewest in _FEWEST_BPS.items():
        given = settings.get(name, 0.0)
        values = given.values() if isinstance(given, Mapping) else given if isinstance(given, list | tuple) else [given]
        if value := next((value for value in values if 0 < value <= fewest), None):
            yield (
                f"{name} is in basis points, so {value:g} is next to nothing. "
                f"If you meant the fraction, {value * 100:g}%, give {name}={value * 1e4:g}."
            )


def _stop_inside_entry(settings: Mapping[str, Any]) -> Iterator[str]:
    stop, entry = settings["exit_z"], settings.get("entry_z", 2.0)
    if stop is not None and stop <= entry:
        yield (
            f"stop_z, also named exit_z, is a stop: the pair is closed once its z-score is beyond {stop:g}. That is "
            f"not outside the entry at {entry:g}, so it will seldom or never trade. For the level at which the z-score "
            "rule takes its profit, give take_profit_z."
        )


def _tiny_positions(settings: Mapping[str, Any], equity: float) -> Iterator[str]:
    """A `risk_aversion` that was meant as a relative one."""
    aversion = settings["risk_aversion"]
    if aversion is None or aversion * equity <= _MOST_RELATIVE_AVERSION or settings["policy"] == "z-score":
        return
    meant = aversion if aversion >= 0.1 else 5.0
    yield (
        f"risk_aversion is per unit of money: on an account of {equity:,.0f}, {aversion:g} is a relative aversion of "
        f"{aversion * equity:,.0f}, so positions are tiny. For a relative aversion of {meant:g}, give --gamma "
        f"{1 - meant:g} in its place, or --risk-aversion {meant / equity:.3g}."
    )
