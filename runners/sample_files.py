"""Price files to practise on. A simulated one has a name that begins with SIM, so that every result says so."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..atomic import write_atomically
from ..errors import PairsError
from ..estimation.model import PairModel
from .demo_pairs import real_pair

_DATES = pd.bdate_range("2018-01-01", "2023-12-29", name="Date")
_STEPS_A_DAY = 5


class Sample(NamedTuple):
    name: str
    about: str
    prices: pd.DataFrame


def sample_prices() -> list[Sample]:
    """The same prices on every call."""
    real, shares, futures = real_pair().round(2), _shares(), _futures()
    shipped = "daily closes, 1999 to 2018, as arch ships them"
    return [
        Sample("SP500.csv", f"REAL: the S&P 500's {shipped}", real["S&P 500"].to_frame("Close")),
        Sample("NASDAQ.csv", "REAL: the NASDAQ Composite's, likewise", real["NASDAQ"].to_frame("Close")),
        Sample("SIM_A.csv", "SIMULATED: a share's daily bars, 2018 to 2023", shares[0]),
        Sample("SIM_B.csv", "SIMULATED: a share tied to SIM_A, with a half-life of 12 bars", shares[1]),
        Sample("SIM_FA.csv", "SIMULATED: a chain of quarterly futures, at 50 a point", futures[0]),
        Sample("SIM_FB.csv", "SIMULATED: a chain that keeps near SIM_FA, at 20 a point", futures[1]),
        Sample("SIM_TABLE.csv", "SIMULATED: 20 shares; only BANKs, and OILs, keep together", _table()),
        Sample("SIM_FUNDS.csv", "SIMULATED: 8 thinly traded funds that keep together, with volumes", _funds()),
    ]


def write_samples(folder: Path) -> str:
    """Write the samples and a README.txt that labels them, and return its text. No other file is ever replaced."""
    samples = sample_prices()
    width = max(len(sample.name) for sample in samples)
    labels = "".join(f"{sample.name:{width}}  {sample.about}\n" for sample in samples)
    texts = {sample.name: sample.prices.to_csv(float_format="%.2f", lineterminator="\n") for sample in samples}
    files = {folder / name: text.encode() for name, text in (texts | {"README.txt": labels}).items()}
    try:
        for path, content in files.items():
            if path.exists() and not content.startswith(path.read_bytes()):  # an earlier README lists fewer files
                raise PairsError(f"{path} is there already, and is not the sample. Move it, or give another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            write_atomically(path, content)
    except OSError as fault:
        raise PairsError(f"Cannot write to {folder}: {fault.strerror}. Give another folder.") from None
    return labels


def _days(prices: tuple[float, float], volatility: float, rho: float, seed: int) -> np.ndarray:
    """A pair that reverts with a half-life of 12 days, as prices by day, step within the day, and leg."""
    model = PairModel(
        mu1=0.06,
        mu2=0.06,
        sigma1=volatility,
        sigma2=volatility,
        delta1=-7.5,
        delta2=7.5,
        rho=rho,
        a=float(np.log(prices[1] / prices[0])),
        beta=-1,
    )
    path = model.simulate(len(_DATES) * _STEPS_A_DAY, prices=prices, seed=seed, periods_per_year=252 * _STEPS_A_DAY)
    return path.to_numpy().reshape(len(_DATES), _STEPS_A_DAY, 2)


def _shares() -> list[pd.DataFrame]:
    return [
        pd.DataFrame({"Open": leg[:, 0], "High": leg.max(axis=1), "Low": leg.min(axis=1), "Close": leg[:, -1]}, _DATES)
        for leg in np.moveaxis(_days((40.0, 110.0), 0.25, 0.85, seed=1), 2, 0)
    ]


def _futures() -> list[pd.DataFrame]:
    """On each date the two nearest contracts, at a premium over the spot price that shrinks by 3% a year."""
    expiries = pd.date_range(_DATES[0], _DATES[-1] + pd.DateOffset(years=1), freq="WOM-3FRI")
    expiries = expiries[expiries.month % 3 == 0]
    dates = _DATES.repeat(2)
    expiry = expiries[expiries.searchsorted(dates) + np.tile([0, 1], len(_DATES))]
    premium = np.exp(0.03 * (expiry - dates).days.to_numpy() / 365)
    spots = _days((1000.0, 2400.0), 0.2, 0.9, seed=2)[:, -1].repeat(2, axis=0)
    return [
        pd.DataFrame({"Contract": expiry.strftime(f"{root}%Y%m"), "Expiry": expiry, "Close": spot * premium}, dates)
        for root, spot in zip(("FA", "FB"), spots.T, strict=True)
    ]


def _table() -> pd.DataFrame:
    """Each log price is the market's walk, its industry's, and a part of its own that fades in two industries."""
    generator, closes = np.random.default_rng(3), {}

    def walk(volatility: float, kept: float = 1.0) -> np.ndarray:
        path = generator.normal(0, volatility / 252**0.5, len(_DATES))
        for bar in range(1, len(path)):
            path[bar] += kept * path[bar - 1]
        return path

    market = walk(0.15) + 0.05 * np.arange(len(_DATES)) / 252
    for industry, kept in {"BANK": 0.95, "OIL": 0.95, "SHOP": 1.0, "TECH": 1.0}.items():
        common = market + walk(0.15)
        for number in range(1, 6):
            closes[f"{industry}{number}"] = generator.uniform(30, 150) * np.exp(common + walk(0.12, kept))
    return pd.DataFrame(closes, _DATES)


def _funds() -> pd.DataFrame:
    """A row for each date and symbol. Each price is one portfolio's value, at a discount that comes and goes."""
    generator, symbols = np.random.default_rng(4), [f"FUND{number}" for number in range(1, 9)]
    discounts = generator.normal(0, 0.004, (len(_DATES), len(symbols)))
    for bar in range(1, len(discounts)):
        discounts[bar] += 0.97 * discounts[bar - 1]
    value = generator.normal(0.0002, 0.006, (len(_DATES), 1)).cumsum(axis=0)
    closes = generator.uniform(10, 25, len(symbols)) * np.exp(value + discounts)
    volumes = np.geomspace(3e4, 3e5, len(symbols)) * generator.lognormal(0, 0.4, closes.shape)
    rows = pd.MultiIndex.from_product([_DATES, symbols], names=["Date", "Symbol"])
    return pd.DataFrame({"Close": closes.ravel(), "Volume": volumes.ravel().astype(int)}, rows)
