"""Summaries that are both JSON and tables, and the figures that they share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from ...presentation import Presentation, Table

_MOST_IN_FULL, _MOST_PERCENT = 1e13, 1e4


class PrintableSummary(dict[str, Any]):
    """Plain JSON values that print as tables."""

    def presentation(self) -> Presentation:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.presentation().text()

    def _repr_html_(self) -> str:
        return self.presentation().html()


class ShownAsSummary(ABC):
    """A result that prints as its summary."""

    @abstractmethod
    def summary(self) -> PrintableSummary: ...

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def figure(value: float | None, style: str) -> str:
    """The accounts that paper settings ruin can reach twenty digits, which say no more than two."""
    if value is None:
        return "n/a"
    if abs(value) < (_MOST_PERCENT if style.endswith("%") else _MOST_IN_FULL):
        return format(value, style)
    sign = "+" * style.startswith("+")
    return f"{100 * value:{sign}.1e}%" if style.endswith("%") else f"{value:{sign}.1e}"


def interval(bounds: Sequence[float] | None) -> str:
    return "n/a" if bounds is None else f"{bounds[0]:.2f} to {bounds[1]:.2f}"


def shows_ruin(figures: Mapping[str, Any]) -> bool:
    """Prices can rebound before a ruined account is closed out, so its return may not show it. Its drawdown does."""
    return bool(figures["max_drawdown"] >= 1)


def noting_ruin(text: str, figures: Mapping[str, Any]) -> str:
    return f"{text} (ruined)" if shows_ruin(figures) else text


_COLUMNS = {
    "total_return": ("Return", "+z,.1%"),
    "cagr": ("CAGR", "+z,.1%"),
    "volatility": ("Volatility", ",.1%"),
    "sharpe": ("Sharpe", "z.2f"),
    "max_drawdown": ("Max drawdown", ".1%"),
    "turnover": ("Turnover", ",.1f"),
}


def performance_table(rows: Mapping[str, Mapping[str, float | None]], corner: str = "") -> Table:
    return Table(
        [corner, *(title for title, _ in _COLUMNS.values())],
        [
            [noting_ruin(name, row), *(figure(row[key], style) for key, (_, style) in _COLUMNS.items())]
            for name, row in rows.items()
        ],
    )
