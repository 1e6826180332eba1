"""Three pairs that need no network and no files."""

import pandas as pd

from ..estimation.model import PairModel


def real_pair() -> pd.DataFrame:
    """The S&P 500 and NASDAQ Composite indices, 1999 to 2018, as the `arch` package ships them."""
    from arch.data import nasdaq, sp500

    return pd.DataFrame({"S&P 500": sp500.load()["Adj Close"], "NASDAQ": nasdaq.load()["Adj Close"]})


def crude_pair() -> pd.DataFrame:
    """Monthly averages of the spot prices of Brent and WTI crude oil, 1987 to 2020, as `arch` ships them."""
    from arch.data import crude

    return crude.load()


def simulated_pair() -> pd.DataFrame:
    """Ten years in which the model holds exactly: CEV volatility near 25%, and a half-life of 12 bars."""
    sigma, theta = 0.25 * 100**0.3, -0.3
    model = PairModel(
        mu1=0.05,
        mu2=0.05,
        sigma1=sigma,
        sigma2=sigma,
        theta1=theta,
        theta2=theta,
        delta1=-7.5,
        delta2=7.5,
        rho=0.8,
        beta=-1,
    )
    return model.simulate(2520, seed=0).set_axis(["Simulated A", "Simulated B"], axis=1)
