"""`optimal-pairs prices`: what was read from a file, and how."""

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...errors import PairsError
from ...text import counted, printable
from ..output.jsonable import to_json
from .options.data import ReadingOptions, RollFlag
from .terminal import JsonFlag, say, show_table

if TYPE_CHECKING:
    from ...feeds.sources.catalog import Catalog
    from ...feeds.sources.history import History

_FORMAT = 1
_CLOCKS = {"date": "local dates", "utc": "times in UTC", "unzoned": "times as written, with no time zone"}


def prices(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A price file, a folder of them, or a Yahoo ticker.")],
    reading: ReadingOptions,
    symbol: Annotated[
        str | None, typer.Option(metavar="NAME", help="The symbol to read, if there are several.")
    ] = None,
    roll: RollFlag = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print date,close with ISO dates.")] = False,
    json: JsonFlag = False,
) -> None:
    """Show what was understood of a price file: columns, range, frequency, rows dropped and warnings.

    Examples:

        optimal-pairs prices GDX.csv

        optimal-pairs prices universe.csv --symbol KO --start 2013-01-01 --csv
    """
    from ...feeds.months import with_months
    from ...feeds.sources.catalog import open_catalog
    from ...feeds.sources.options import Reading, roll_rule

    if csv and json:
        raise PairsError("Choose one of --csv and --json.")
    options = Reading(roll=roll_rule(roll), **reading.keywords())
    catalog = with_months(open_catalog(file, options), [symbol] if symbol else [], options)
    if csv:
        _print_csv(catalog.read(symbol))
    elif symbol is None and len(catalog.readers) > 1:
        _print_contents(catalog, json)
    elif json:
        print(to_json({"format": _FORMAT, **_facts(catalog.read(symbol))}))
    else:
        _print_facts(catalog.read(symbol))


def _facts(history: "History") -> dict[str, Any]:
    from ...feeds.frequency import frequency_name, periods_per_year
    from ...feeds.loading import anomalies_of
    from ...feeds.records import day_text

    return {
        **asdict(history.source),
        "columns": history.columns,
        "rows": len(history.dates),
        "first_date": day_text(history.dates[0]),
        "last_date": day_text(history.dates[-1]),
        "first_close": history.fields["close"][0],
        "last_close": history.fields["close"][-1],
        "frequency": frequency_name(history.dates),
        "periods_per_year": periods_per_year(history.dates),
        "dropped": history.dropped,
        "notes": (*history.notes, *history.halt_notes),
        "rolls": [asdict(roll) for roll in history.rolls],
        "warnings": [asdict(anomaly) for anomaly in anomalies_of(history)],
    }


def _print_facts(history: "History") -> None:
    facts = _facts(history)
    dropped = [f"{counted(count, 'row')}: {reason}" for reason, count in history.dropped_unasked.items()]
    lines = {
        "Columns": [", ".join(f"{field} = {heading}" for field, heading in history.columns.items())],
        "Range": [f"{facts['first_date']} to {facts['last_date']}, {counted(facts['rows'], 'row')}"],
        "Closes": [f"first {facts['first_close']:.8g}, last {facts['last_close']:.8g}"],
        "Frequency": [f"{facts['frequency']}, {facts['periods_per_year']:,.0f} bars a year; {_CLOCKS[history.clock]}"],
        "Dropped": dropped or ["nothing"],
        "Contract": _contract_lines(history),
        "Note": facts["notes"],
        "Warning": [warning["message"] for warning in facts["warnings"]],
    }
    say(f"{history.name}, from {history.source.origin}", style="bold")
    for label, texts in lines.items():
        for text in texts:
            say(f"{label:<11}{printable(text)}", style="yellow" if label == "Warning" else "")


def _contract_lines(history: "History") -> list[str]:
    if history.contracts is None:
        return []
    done = [roll for roll in history.rolls if roll.date <= history.dates[-1] and not roll.estimated]
    held = f"{history.contracts[-1]} is held at {history.fields['quote'][-1]:.8g}, after {counted(len(done), 'roll')}"
    return [held, *(str(roll).removeprefix(f"{history.name}: ") for roll in history.rolls[len(done) :])]


def _print_contents(catalog: "Catalog", json: bool) -> None:
    series, refused = [], {}
    for name, read in catalog.readers.items():
        try:
            series.append(_facts(read()))
        except PairsError as failure:
            refused[name] = str(failure)
    if not series:
        raise PairsError(next(iter(refused.values())))
    if json:
        print(to_json({"format": _FORMAT, "series": series, "refused": refused}))
        return
    say(f"{catalog.label} holds {len(catalog.readers):,} symbols. Choose one with --symbol.", style="bold")
    show_table(
        ["Symbol", "Frequency", "From", "To", "Rows", "Last close", "Warnings"], map(_row, series), text_columns=4
    )
    for failure_text in refused.values():
        say(f"Not usable: {failure_text}", style="yellow")


def _row(facts: dict[str, Any]) -> list[str]:
    texts = [facts[key] for key in ("name", "frequency", "first_date", "last_date")]
    return [*texts, f"{facts['rows']:,}", f"{facts['last_close']:.6g}", str(len(facts["warnings"]))]


def _print_csv(history: "History") -> None:
    import numpy as np

    from ...feeds.loading import anomalies_of

    whole_seconds = (history.dates == history.dates.astype("datetime64[s]")).all()
    dates = np.datetime_as_string(history.dates, "D" if history.clock == "date" else "s" if whole_seconds else "us")
    zone = "+00:00" if history.clock == "utc" else ""
    sys.stdout.write("date,close\n")
    sys.stdout.writelines(
        f"{date}{zone},{close!r}\n" for date, close in zip(dates, history.fields["close"].tolist(), strict=True)
    )
    for remark in history.remarks:
        print(f"Note: {printable(remark)}", file=sys.stderr)
    for anomaly in anomalies_of(history):
        print(f"Warning: {anomaly}", file=sys.stderr)
