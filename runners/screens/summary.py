"""A screen's figures, as `summary.json` holds them, and what they mean."""

import dataclasses
import textwrap
from collections import Counter

from ...presentation import Presentation, Table
from ...text import counted, listed
from ..evaluation.account_summary import SUMMARY_FORMAT, provenance
from ..output.jsonable import jsonable
from ..output.tables import PrintableSummary, figure
from .record import FALSE_DISCOVERY_RATE, SIGNIFICANCE, PairCounts, ScreenRecord
from .universe import anomalies_in

_COLUMNS = {
    "bars": ("Bars", ","),
    "statistic": ("ADF", ".2f"),
    "pvalue": ("p", ".2g"),
    "qvalue": ("q", ".2g"),
    "half_life_bars": ("Half-life", ",.1f"),
    "hedge_ratio": ("Hedge", ".3f"),
    "expected_gain": ("Gain", ".1%"),
}
_GAPS = {"late_starters": "start late", "early_enders": "end early", "with_gaps": "have gaps"}
_LEFT_OUT = " is left out. "
# With these limits the text fits a screen, however large the table is.
_IN_FULL, _NAMED, _NOTES, _NOTE_WIDTH = 3, 2, 4, 200
_IN_FILES = "--out writes them all"


class ScreenSummary(PrintableSummary):
    def presentation(self) -> Presentation:
        rows = [
            [f"{row['first']}/{row['second']}", *(figure(row[key], style) for key, (_, style) in _COLUMNS.items())]
            for row in self["pairs"]
        ]
        facts = [
            ("Half-life", "in bars"),
            ("Gain", "the model's yearly return over cash, after costs, if truly cointegrated; in sample"),
            ("Most found", self._most_found()),
            ("Set aside", self._set_aside()),
            ("Not ranked", self._skipped()),
            ("Ragged", self._ragged()),
            ("Kept", self._kept()),
            *(("Data", note) for note in self._notes()),
        ]
        dates = f"{self['start'][:10]} to {self['end'][:10]}"
        return Presentation(
            f"{counted(self['tested'], 'pair')} of {self['series']:,} symbols, {dates}",
            self._verdict(),
            [Table(["Pair", *(title for title, _ in _COLUMNS.values())], rows)] if rows else [],
            [(name, text) for name, text in facts if text],
            self._warnings(),
        )

    def _most_found(self) -> str:
        counts = self.get("discoveries_by_series", {})
        if max(counts.values(), default=0) < 2:
            return "no symbol is in more than one discovery" if len(counts) > 2 else ""
        most = ", ".join(f"{listed([symbol])} in {count:,}" for symbol, count in list(counts.items())[:5])
        return f"{most} of the {self['discoveries']:,} discoveries"

    def _set_aside(self) -> str:
        kinds = self.get("set_aside", {})
        reasons = "; ".join(f"{reason}: {listed(symbols, _NAMED)}" for reason, symbols in kinds.items())
        return reasons and f"{counted(sum(map(len, kinds.values())), 'symbol')} (see --keep); {reasons}"

    def _skipped(self) -> str:
        return "; ".join(
            f"{reason}: {counted(kind['count'], 'pair')}, such as {listed(kind['examples'][:1])}"
            for reason, kind in self["skipped"].items()
        )

    def _ragged(self) -> str:
        kinds = "; ".join(f"{words}: {listed(self[key], _NAMED)}" for key, words in _GAPS.items() if self[key])
        return kinds and f"{kinds}. Each pair is tested on the bars it shares"

    def _kept(self) -> str:
        kept = self.get("pairs_kept", self["tested"])
        return f"the best {counted(kept, 'pair')}; their q-values allow for all" if kept < self["tested"] else ""

    def _notes(self) -> list[str]:
        """The last are the screen's own, which matter most."""
        left_out = [note for note in self["notes"] if _LEFT_OUT in note]
        others = [note for note in self["notes"] if _LEFT_OUT not in note]
        if len(left_out) > _NAMED:
            names = listed((note.partition(_LEFT_OUT)[0] for note in left_out), _IN_FULL)
            left_out = [f"{counted(len(left_out), 'symbol')} could not be read: {names}; {_IN_FILES}, with the reasons"]
        if len(others) > _NOTES:
            others = [*others[1 - _NOTES :], f"{len(others) + 1 - _NOTES:,} more notes; {_IN_FILES}"]
        return [*left_out, *(textwrap.shorten(note, _NOTE_WIDTH, placeholder=" ...") for note in others)]

    def _warnings(self) -> list[str]:
        if len(warnings := self["warnings"]) <= _IN_FULL:
            return [warning["message"] for warning in warnings]
        kinds = ", ".join(f"{kind} {count:,}" for kind, count in Counter(w["kind"] for w in warnings).most_common())
        symbols = listed(dict.fromkeys(warning["symbol"] for warning in warnings), 5)
        return [f"{len(warnings):,} possible faults in the prices of {symbols}. By kind: {kinds}; {_IN_FILES}."]

    def _verdict(self) -> str:
        chance = (
            f"{self['significant']:,} passed a single test at 5%, and chance alone gives {0.05 * self['tested']:,.0f}."
        )
        if not self["discoveries"]:
            return f"Nothing was found: no pair stands out once the number of tests is allowed for. {chance}"
        return (
            f"Found {counted(self['discoveries'], 'pair')} at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}. "
            f"{chance} This is in sample: a study shows whether such pairs go on to pay."
        )


def summarise_screen(record: ScreenRecord, top: int) -> ScreenSummary:
    pairs, series, dates = record.pairs, record.series, record.prices.closes.index
    shown, counts, set_aside = pairs.head(top), record.counts or _count(record), series[series["set_aside"]]
    found = series["discoveries"].sort_values(ascending=False, kind="stable")
    warnings = anomalies_in(record.prices, shown[["first", "second"]].to_numpy().tolist())
    summary = {
        "format": SUMMARY_FORMAT,
        "start": dates[0],
        "end": dates[-1],
        "bars": len(dates),
        "series": len(series),
        "lags": record.lags,
        "min_bars": record.min_bars,
        "checks": record.checks,
        "keep": record.kept,
        "tested": counts.tested,
        "pairs_kept": len(pairs),
        "significant": counts.significant,
        "discoveries": (pairs["qvalue"] <= FALSE_DISCOVERY_RATE).sum(),
        "discoveries_by_series": found[found > 0].to_dict(),
        "set_aside": {reason: own.index for reason, own in set_aside.groupby("reason")},
        "pairs": shown.reset_index().to_dict("records"),
        "skipped": {
            reason: {
                "count": counts.skipped[str(reason)],
                "examples": [f"{row.first}/{row.second}" for row in own.head(3).itertuples()],
            }
            for reason, own in record.skipped.groupby("reason", observed=True)
        },
        "late_starters": series.index[series["start"] > dates[0]],
        "early_enders": series.index[series["end"] < dates[-1]],
        "with_gaps": series.index[series["gaps"] > 0],
        "warnings": [dataclasses.asdict(warning) for warning in warnings],
        "notes": (*record.prices.notes, *record.notes),
        **provenance(record.settings, record.prices.sources),
    }
    return ScreenSummary(jsonable(summary))


def _count(record: ScreenRecord) -> PairCounts:
    """For a record without `counts`, whose tables hold every pair."""
    significant = int((record.pairs["pvalue"] <= SIGNIFICANCE).sum())
    return PairCounts(len(record.pairs), significant, Counter(record.skipped["reason"]))
