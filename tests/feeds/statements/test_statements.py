from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError
from optimal_pairs.feeds.holdings import read_holdings

LEGS = ("GDX", "GLD")
EXPORTS = Path(__file__).parent / "exports"
VALUED = "Symbol,Quantity,Price,Market Value\n"


def account(source, symbols=LEGS):
    held = read_holdings(source, symbols)
    return [*held.shares.values(), held.cash]


@pytest.mark.parametrize(
    ("name", "right"),
    {
        "fidelity_positions": [310, 45, 48200],
        "futu_chinese": [310, -120, None],
        "ib_activity_statement": [310, -120, None],
        "ib_statement_with_lots": [310, -120, None],
        "ib_tws_portfolio": [310, -120, 48200],
        "note_with_line_break": [310, -120, 48200],
        "option_on_flat_leg": [310, 0, None],
        "schwab_cash_and_money_market": [310, -120, 48200],
        "thinkorswim_position_statement": [310, -120, 48200],
        "ticker_named_cash": [310, -120, None],
        "vanguard_download": [310, 45, None],
        "xtb_open_positions": [310, -120, None],
    }.items(),
)
def test_invented_accounts_in_the_layouts_of_brokers(name, right):
    assert account(EXPORTS / f"{name}.csv") == right


CASES = {
    "trades above": "Account Trade History\nSymbol,Qty,Price\nGLD,9,1\n\nEquities\nSymbol,Qty\nGDX,310\n",
    "trades below, with no gap": "Symbol,Shares\nGDX,310\nDate,Action,Symbol,Shares\n2024-01-02,Buy,GLD,9\n",
    "tagged": "Accruals,Header,Symbol,Quantity\nAccruals,Data,GLD,9\nOpen Positions,Header,Symbol,Quantity\n"
    "Open Positions,Data,GDX,310\n",
    "a section of options": "Stocks\nSymbol,Qty\nGDX,310\n\nOptions\nSymbol,Exp,Qty\nGLD,APR 24,-2\n",
    "a subtitle of options": "Symbol,Qty\nStocks\nGDX,310\nOptions\nGLD,-2\n",
    "an option's terms": "Symbol,Qty,Strike\nGDX,310,0\nGDX,1,30\nGLD,-2,190\n",
    "an option's kind": "Symbol,Qty,Security Type\nGDX,310,STK\nGLD,-2,OPT\n",
    "options' names": "Symbol,Qty\nGDX,310\n -GLD240419C190,-2\nGLD 04/19/2024 190.00 C,1\nGLD Apr19'24 190 PUT,1\n",
    "an option's description": "Symbol,Description,Qty,Price,Value\nGDX,,310,,\nGLD,APR 190 CALL,2,1.1,220\n",
    "a note on an option": "Symbol,Qty,Note\nGDX,310,sell a 35 call\n",
    "bonds": "Symbol,Qty,Price,Value,Type\nGDX,310,,,\nGLD,5000,98,4900,Bond\nGLD 5.25% 2030,1000,,,\n",
    "a fund of bonds": "Symbol,Qty,Price,Value,Asset Class\nGDX,310,30,9300,Fixed Income\n",
    "lots with tickets": "Ticket,Symbol,Side,Qty\n71,GDX,buy,155\n72,GDX,buy,255\n73,GDX,sell,100\n",
    "lots with dates": "Symbol,Qty,Date Acquired\nGDX,250,2024-01-02\nGDX,60,2024-02-01\n",
    "dated lots and their sum": "Symbol,Qty,Open Date\nGDX,310,\nGDX,250,2024-01-02\nGDX,60,2024-02-01\n",
    "lots without a symbol": "Symbol,Qty\nGDX,310\n,250\n01/02/2024,60\n",
    "a short term": "Symbol,Qty,Term,Analyst Rating\nGDX,310,Short,Sell\n",
    "a remark on shorts": "Short positions have a minus sign\nSymbol,Qty\nGDX,310\n",
    "a row that reads like headings": "Symbol,Name,Kind,Qty,Venue,Note\nGDX,Gold Shares,Stock,310,NYSE,mine\n",
    "the market's volume": "Symbol,Position,Last,Volume,Market Value\nGDX,310,30,2500000,9300\n",
    "pence": "Symbol,Qty,Price (p),Value (£)\nGDX,310,3000,9300\n",
    "another currency": "Symbol,Qty,Price,Currency,Value in EUR\nGDX,310,3000,JPY,5700\n",
    "a multiplier": "Symbol,Qty,Mult,Price,Value\nGDX,310,10,30,93000\n",
    "the mark of the prices": VALUED + 'GDX,"310,000","30,25","9377,5"\n',
    "decimal commas beside tickets": "Position;Symbol;Volume;Price;Value\n7000001;GDX;310;30,25;9377,5\n",
    "tabs": "Financial Instrument\tPosition\tMarket Price\nGDX\t310\t30.25\n\nNet Liquidation\n1 2 3 4\n",
    "worded headings": "Stock Symbol,Total Shares Owned,Available Shares\nGDX,310,10\n",
}


@pytest.mark.parametrize("text", CASES.values(), ids=CASES)
def test_only_the_open_shares_count_and_each_once(saved, text):
    assert account(saved(text)) == [310, 0, None]


@pytest.mark.parametrize(
    "text",
    [
        "Long positions\nSymbol,Qty\nGDX,310\n\nShort positions\nSymbol,Qty\nGLD,120\n",
        "Symbol,Qty\nGDX,310\nGLD,120-\n",
        "Symbol,B/S,Qty,Price,Value\nGDX,B,310,30,9300\nGLD,S,120,180,21600\n",
        "Symbol,Kind,Qty\nGDX,Buy,310\nGLD,Sell Short,120\n",
    ],
)
def test_a_short_is_a_short(saved, text):
    assert account(saved(text)) == [310, -120, None]


@pytest.mark.parametrize(
    ("rows", "cash"),
    [
        ("CORE**,,,500\nPending Activity,,,-120\n", 380),
        ("Cash,0,,500\nCASH,200,50,10000\n", 500),
        ("CASH,500,1,500\n", 500),
        ("\nCash Balances\nEUR,100\nUSD,400\n", None),
        ("\nCash\nCurrency,Amount\nUSD,500\n", 500),
        (
            "Cash Report,Header,Item,Total,Securities\nCash Report,Data,Cash,3\nCash Report,Data,Ending Cash,500,9\n",
            500,
        ),
        ("\nTransactions\nType,Amount\nCash,500\n", None),
    ],
)
def test_cash_is_found_where_it_is_stated_once(saved, rows, cash):
    assert account(saved(f"{VALUED}GDX,310,30,9300\n{rows}")) == [310, 0, cash]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VALUED + "GLD,120,180,-21600\n", "'120' under 'Quantity', but '-21600' under 'Market Value'"),
        (VALUED + "GLD,-120,180,21600\n", "may be long or short"),
        (VALUED + "GLD,12,180,21600\n", "'Market Value' over 'Price' is 120"),
        (VALUED + "GLD,1,180,180\ncash,48,,200\n", "48.00 under 'Quantity' and 200.00 under"),
        ("Position,Symbol,Volume\n700000101,GDX,3.1\n", "under 'Position' or 'Volume'"),
        ("Position,Symbol\n700000101,GDX\n", "under 'Position'"),
        ("Pos,Symbol\n1,GDX\n2,GLD\n3,KO\n", "under 'Pos'"),
        ("Symbol;Qty\nGDX;310\n\nCash Balances\nEUR;48.200\n", "ambiguous.*'48.200'"),
        ("Symbol,Amount\nGDX,$9300\n", "under 'Amount', which is money"),
        ("Symbol,Qty,Close time\nGDX,310,2024-01-02\n", "trades or closed positions"),
        ("Account,Symbol,Qty\nA,GDX,310\nB,GDX,5\n", "different entries of 'Account'"),
        ("Symbol,Qty,Level\nGDX,310,Summary\nGDX,250,Lot\n", "do not add up"),
        ("Symbol,Qty,Acquired\nGDX,3,1/2/24\nGDX,2,1/2/24\nGDX,1,1/3/24\n", "If one is the total"),
        ("Symbol,Qty,Asset Class\nGDX,310,Bonds\n", "'Bonds' under 'Asset Class'"),
        ("Symbol,Qty\nNYSEARCA:GDX,310\n", "one asset"),
        ("Name,Qty\nVanEck Gold Miners,310\n", "'Name' holds names such as"),
        ("ISIN,Listing,Qty\nUS0000000001,GDX,310\n", "'GDX' under 'Listing'"),
        ("Symbol,Qty\nGDX,310\n\nSymbol,Price,Borrowed\nGLD,180,120\n", "row 5 has 'GLD'.*not read"),
    ],
)
def test_a_doubt_is_refused_by_its_column(saved, text, message):
    with pytest.raises(PairsError, match=message):
        account(saved(text))


def test_a_near_miss_is_seen_from_either_side_but_a_suffix_is_none(saved):
    with pytest.raises(PairsError, match="'GDX', and the prices are those of 'AMEX_GDX, 1D'"):
        account(saved("GDX,310\n"), ["AMEX_GDX, 1D"])
    assert account(saved("BRK.B,310\n7203.T,5\nUSD,9\n"), ["B", "T", "BTC-USD"]) == [0, 0, 0, None]


def test_the_sheet_of_open_positions_is_read(tmp_path):
    def book(**sheets):
        with pd.ExcelWriter(path := tmp_path / "held.xlsx") as writer:
            for name, sizes in sheets.items():
                pd.Series(sizes, name="Qty").rename_axis("Symbol").to_excel(writer, sheet_name=name)
        return path

    assert account(book(Closed={"GDX": 1, "GLD": 2}, Trades={"GLD": 2}, Today={"GDX": 310})) == [310, 0, None]
    with pytest.raises(PairsError, match="the sheets 'May', 'June' all list positions"):
        account(book(May={"GDX": 1, "GLD": 2}, June={"GDX": 310}))
    with pytest.raises(PairsError, match="'GLD', under 'Shorts', which was not read"):
        account(book(Positions={"GDX": 310}, Shorts={"GLD": 120}))


def test_it_says_what_was_read():
    assert read_holdings(EXPORTS / "ib_tws_portfolio.csv", [*LEGS, "KO"]).reading == (
        "Holdings read: GDX +310, GLD -120; no position in KO; cash 48,200.00. Symbols are from 'Financial Instrument "
        "Description', quantities from 'Position', in the section 'Portfolio'. They agree with 'Market Value' over "
        "'Market Price'. Cash is from row 8 ('Total (in USD)') of 'Cash Balances'."
    )


@given(
    shares=st.integers(-(10**6), 10**6).filter(bool),
    price=st.floats(0.5, 5000),
    factor=st.sampled_from([1, -1, 10, 0.01]),
    order=st.permutations(range(4)),
)
def test_a_quantity_is_read_only_if_its_value_bears_it_out(shares, price, factor, order):
    row = {"Symbol": "GDX", "Qty": 10 * shares * factor, "Last": round(price, 2), "Value": round(10 * shares * price)}
    frame = pd.DataFrame([row]).iloc[:, order]
    if factor == 1:
        assert account(frame) == [10 * shares, 0, None]
    else:
        with pytest.raises(PairsError, match="under 'Qty'"):
            account(frame)
