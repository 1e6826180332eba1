"""The study of docs/results/real-prices.md: the best 20 pairs of each quarter, with the default settings."""

import sys

from measure import SHARED_DATA, print_table

from optimal_pairs.runners import study


def main() -> None:
    if not (universe := SHARED_DATA / "universe.csv").is_file():
        sys.exit(f"{universe} is absent. Set OPTIMAL_PAIRS_DATA to the folder that holds it.")
    result = study(universe, best=20, resume=False, progress=True)
    title, verdict, (figures, intervals, *_), facts, _ = result.summary().presentation()
    print(f"{title}\n\n{verdict}\n")
    rows = [[*row, bounds] for row, (_, bounds) in zip(figures.rows, intervals.rows, strict=True)]
    print_table([*figures.header, intervals.header[1]], rows)
    largest = result.weights.abs().max().nlargest(1)
    more = [
        ("Picks with q of 5% or less", f"{(result.windows['qvalue'] <= 0.05).mean():.0%}"),
        (
            "Pairs that made money",
            f"{(result.pairs['total_return'] > 0).sum()}, and {(result.pairs['total_return'] < 0).sum()} lost",
        ),
        ("Largest net weight", f"{largest.iloc[0]:.0%}, in {largest.index[0]}"),
    ]
    print_table(["", ""], [*facts, *more])


if __name__ == "__main__":
    main()
