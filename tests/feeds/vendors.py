"""One stock's true history, and the ways in which vendors give it."""

import numpy as np
import pandas as pd


def as_traded(total_return, splits, *, every=63, paying=0.012, first=20):
    """Closes in whole cents, which fall by each dividend and split. `splits` maps bars to ratios."""
    split, paid = np.ones(len(total_return)), np.zeros(len(total_return))
    split[list(splits)], paid[first::every] = list(splits.values()), paying
    close = (total_return / np.cumprod(split * (1 + paid))).round(2)
    return pd.DataFrame({"close": close, "dividend": (close * paid).round(4), "split": split})


def total_return(true):
    growth = (true.close + true.dividend) * true.split / true.close.shift()
    return growth.fillna(1).cumprod() * true.close.iloc[0]


def to_come(true):
    return true.split[::-1].cumprod()[::-1].shift(-1, fill_value=1.0)


def alpha_vantage(true):
    adjusted = total_return(true)
    adjusted *= true.close.iloc[-1] / adjusted.iloc[-1]
    columns = {"adjusted_close": adjusted, "dividend_amount": true.dividend, "split_coefficient": true.split}
    return pd.DataFrame({"close": true.close, **columns})


def yahoo(true):
    """yfinance with auto_adjust=False: closes and dividends are adjusted for splits."""
    close, dividend = true.close / to_come(true), true.dividend / to_come(true)
    factor = (1 - dividend / close.shift()).fillna(1)[::-1].cumprod()[::-1].shift(-1, fill_value=1.0)
    splits = true.split.where(true.split != 1, 0.0)
    return pd.DataFrame({"Close": close, "Adj Close": close * factor, "Dividends": dividend, "Stock Splits": splits})


def yfinance(true):
    """Its default: Close is adjusted for the dividends that it still lists."""
    return yahoo(true).drop(columns="Close").rename(columns={"Adj Close": "Close"})
