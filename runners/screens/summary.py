"""A screen's figures, as `summary.json` holds them, and what they mean."""

import dataclasses

from ...feeds.common.presentation import Presentation, Table
from ...feeds.common.text import counted, listed
from ..evaluation.account_summary import SUMMARY_FORMAT, provenance
from ..output.jsonable import jsonable
from ..output.tables import PrintableSummary, figure
from .record import FALSE_DISCOVERY_RATE, ScreenRecord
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
_GAPS = {"late_starters": "Start late", "early_enders": "End early", "with_gaps": "Have gaps"}


class ScreenSummary(PrintableSummary):
    def presentation(self) -> Presentation:
        rows = [
            [f"{row['first']}/{row['second']}", *(figure(row[key], style) for key, (_, style) in _COLUMNS.items())]
            for row in self["pairs"]
        ]
        facts = [
            ("Half-life", "in bars"),
            ("Gain", "the model's yearly return after costs, if the pair is truly cointegrated; in sample"),
            *(
                (title, f"{listed(self[key])}; each pair is tested on the bars it shares")
                for key, title in _GAPS.items()
                if self[key]
            ),
            *(
                ("Not tested", f"{counted(kind['count'], 'pair')}, {reason}: {listed(kind['examples'])}")
                for reason, kind in self["skipped"].items()
            ),
        ]
        dates = f"{self['start'][:10]} to {self['end'][:10]}"
        return Presentation(
            f"{counted(self['tested'], 'pair')} of {self['series']:,} series, {dates}",
            self._verdict(),
            [Table(["Pair", *(title for title, _ in _COLUMNS.values())], rows)],
            [*facts, *(("Data", note) for note in self["notes"])],
            [warning["message"] for warning in self["warnings"]],
        )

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
    shown = pairs.head(top)
    warnings = anomalies_in(record.prices, shown[["first", "second"]].to_numpy().tolist())
    summary = {
        "format": SUMMARY_FORMAT,
        "start": dates[0],
        "end": dates[-1],
        "bars": len(dates),
        "series": len(series),
        "lags": record.lags,
        "min_bars": record.min_bars,
        "tested": len(pairs),
        "significant": (pairs["pvalue"] <= 0.05).sum(),
        "discoveries": (pairs["qvalue"] <= FALSE_DISCOVERY_RATE).sum(),
        "pairs": shown.reset_index().to_dict("records"),
        "skipped": {
            reason: {"count": len(own), "examples": [f"{row.first}/{row.second}" for row in own.head(3).itertuples()]}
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
