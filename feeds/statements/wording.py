"""What brokers call their columns, their sections, cash, and securities that are not shares."""

import re
from functools import lru_cache

from ...text import folded
from ..parsing.column_names import role
from ..parsing.numbers import looks_numeric

# Each list runs from the most telling heading to the least.
SYMBOL = "contract localsymbol symbol ticker financialinstrument financialinstrumentdescription coin"
QUANTITY = """quantity qty netqty netquantity shares sharesheld position positions pos netposition contracts units
    holding holdings held size anzahl stuck stuckzahl menge quantite cantidad quantidade quantita aantal antal
    количество 数量 持仓数量 持有数量 股票余额 保有数量 수량 amount balance"""
# These may also head a ticket, a row's number or a sum of money.
VAGUE_QUANTITY = "position positions pos holding holdings held size amount balance"
# And these a number of lots, or the market's turnover.
UNSURE_QUANTITY = "volume lots"
SIDE = "side longshort direction buysell bs ls"
MARKET_VALUE = """marketvalue mktval mktvalue currentvalue positionvalue totalvalue value localvalue kurswert marktwert
    wert valeur valor waarde 市值 評価額"""
PRICE = """price lastprice last marketprice mktprice currentprice markprice mark closeprice closingprice close
    shareprice ltp kurs aktuellerkurs cours precio koers 现价 最新价 市价 現在値"""
COST = "purchasevalue costbasis costbasistotal totalcost cost bookvalue"
COST_PRICE = "openprice costprice averageprice avgprice averagecost avgcost averagecostbasis tradeprice purchaseprice"
MULTIPLIER = "multiplier mult contractsize pointvalue"
KIND = "securitytype sectype assetcategory assettype assetclass instrumenttype producttype type"
CURRENCY = "currency ccy currencyprimary wahrung"
ACCOUNT = "account accountnumber accountid accountname"
TICKET = "ticket position positionid deal lotid lot"
OPENED = "opentime opendate opendatetime dateacquired acquired acquisitiondate purchasedate"
OPTION_TERMS = "strike strikeprice callput putcall"
DESCRIPTION = "description securitydescription name securityname instrument"
NOT_A_SIDE = re.compile(r"term|period|rating|recommend|signal|trend|analyst|opinion")

SIDES = dict.fromkeys(["long", "l", "buy", "b", "bought", "kauf", "多", "多头", "買建"], 1)
SIDES |= dict.fromkeys(["short", "s", "sell", "sold", "sellshort", "shortsell", "shortsale", "soldshort"], -1)
SIDES |= dict.fromkeys(["verkauf", "leerverkauf", "空", "空头", "卖空", "売建"], -1)

HELD_TITLE = re.compile(r"(?i)position|open trades|holding|portfolio|bestand|持仓|保有")
RESULTS_TITLE = re.compile(r"(?i)profit|performance|p[/&]l")
CASH_TITLE = re.compile(r"(?i)(cash|currency)( (balances?|summary|report))?")
SHORT_TITLE = re.compile(r"(?i)shorts?( (positions?|stocks?|equities|sales?))?:?")
TRADES_TITLE = re.compile(
    r"(?i)\b(history|trades?|transactions?|orders?|executions?|transfers|watch ?list)\b|^dividends$"
)
DERIVATIVE = re.compile(r"(?i)\b(options?|opt|fop|calls?|puts?|warrants?|war)\b")
BOND = re.compile(r"(?i)\b(bonds?|bills?|fixed income|treasur(y|ies))\b")
FUND = re.compile(r"(?i)\b(etfs?|etn|funds?|trust)\b")
FUTURE = re.compile(r"(?i)\bfut(ures?)?\b")
STOCK = re.compile(r"(?i)\b(stk|stocks?|equity|equities)\b")
MONEY_MARKET = re.compile(r"(?i)money market|\bsweep\b|\*\*$")
SETTLING = re.compile(r"pending(activity|settlement)|unsettled(cash|activity)")

_OF_TRADES = """closetime closedate dateclosed datesold exittime exitdate exitprice proceeds transactiontype
    transactiondescription settlementdate ordertype orderstatus exectime executiontime"""
_QUANTITY_WORD = re.compile(r"\b(quantity|qty|shares)\b|数量|股数")
_PART_OF_A_QUANTITY = re.compile(
    r"avail|free|pledg|lent|lock|froz|pending|prior|prev|short|long|outstand|order|change|%|可|冻|今"
)
_CASH = re.compile(
    r"(total|net|ending)?(usd|eur|gbp)?cash(balances?|usd|eur|gbp|"
    r"(and)?(cash)?(investments|equivalents|alternatives|moneymarket(funds?)?|sweep(vehicles?|funds?)?))?|现金|現金"
)
_TOTAL = re.compile(r"(account|grand|sub)?totals?")
# A strike with its right, or an expiry or a coupon, after the name of the underlying.
_OPTION_NAME = re.compile(r"(?i)\d{6}[CP]\d|\d ?(call|put)\b|\b(call|put) .*\d|\s\d[\d.]* ?[CP]\b|\s[CP] ?\d\d")
_BOND_NAME = re.compile(r"\s\d[\d.]* ?%|\s\d\d?/\d\d?/\d\d")


@lru_cache(maxsize=16_384)
def key(text: str) -> str:
    """A heading or a label without its case, punctuation and remarks in brackets."""
    return re.sub(r"\(.*?\)|[\W_]", "", folded(text[:200]))


def columns_named(headings: list[str], names: str) -> list[int]:
    """The columns headed by any of `names`, in the order of those. A currency may follow the name."""
    ranks = _ranks(names)
    keys = (re.sub(r"(?<=...)(in)?(usd|eur|gbp|cad|chf|base)$", "", key(heading)) for heading in headings)
    return [k for _, k in sorted((ranks[each], k) for k, each in enumerate(keys) if each in ranks)]


def column_named(headings: list[str], names: str) -> int | None:
    return next(iter(columns_named(headings, names)), None)


def symbol_column(headings: list[str]) -> int | None:
    if (column := column_named(headings, SYMBOL)) is not None:
        return column
    worded = (k for k, text in enumerate(headings) if re.search(r"(?i)^(?!underlying).{0,12}(symbol|ticker)", text))
    named = sorted((found.rank, k) for k, heading in enumerate(headings) if (found := role(heading)).field == "symbol")
    # pandas leaves the heading of an index empty.
    unnamed = [0] * (len(headings) == 2 and not headings[0])
    return next(iter([*worded, *(k for _, k in named), *unnamed]), None)


def quantity_columns(headings: list[str]) -> list[int]:
    """The columns that may hold the quantities, the likeliest first."""
    texts = [folded(heading[:40]) for heading in headings]
    worded = [k for k, text in enumerate(texts) if _QUANTITY_WORD.search(text) and not _PART_OF_A_QUANTITY.search(text)]
    # An amount in a currency is money.
    named = [k for k in columns_named(headings, QUANTITY) if key(headings[k]) in _ranks(QUANTITY)]
    return [*(named or worded), *columns_named(headings, UNSURE_QUANTITY)]


def heads_trades(headings: list[str]) -> bool:
    keys = set(map(key, headings))
    return bool(keys & _ranks(_OF_TRADES).keys()) or (
        "action" in keys and bool(keys & {"date", "rundate", "tradedate"})
    )


def says_closed(title: str) -> bool:
    is_open = re.search(r"(?i)closed.end|short|unreali|\bopen\b", title)
    return not is_open and re.search(r"(?i)\b(closed|reali[sz]ed|sold)\b", title) is not None


def is_among(heading: str, names: str) -> bool:
    return key(heading) in _ranks(names)


def is_cash(name: str) -> bool:
    return _CASH.fullmatch(key(name)) is not None


def is_total(name: str) -> bool:
    return _TOTAL.fullmatch(key(name)) is not None


def is_amount(text: str) -> bool:
    return looks_numeric(text) and not re.search(r"[^\W\d_]{4}", text)


def names_an_option(text: str) -> bool:
    return bool(_OPTION_NAME.search(text[:200])) and not FUND.search(text)


def names_a_bond(text: str) -> bool:
    return bool(_BOND_NAME.search(text[:200])) and not FUND.search(text)


@lru_cache
def _ranks(names: str) -> dict[str, int]:
    return {name: rank for rank, name in enumerate(folded(names).split())}
