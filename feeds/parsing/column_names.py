# ruff: noqa: RUF001
"""What vendors call their columns, in the languages they export in."""

import re
from functools import lru_cache
from typing import NamedTuple

from ...text import folded

# Each list runs from the most telling name to the least, and the first that a file has is the one used.
_NAMES = {
    "adjusted": "adjusted adj berschluss 終値調整値",
    "close": """close closing closelast lastclose pxlast clsprc clspric prccd dlyclose trdprc1 officialclose
        closingvalue schlusskurs schlusspreis schluss cierre fechamento fecho clôture coursdeclôture chiusura slot
        slotkoers zamknięcie stängning slutkurs stängningskurs sluttkurs lukkekurs päätöskurssi záró závěr închidere
        kapanış закрытие ценазакрытия 收盘 收盘价 收盤 收盤價 收市 收市價 終値 종가 đóngcửa settle settlement
        last lasttrade lasttraded ltp latest último última dernier zuletzt letzter ultimo laatste ostatnio
        senaste viimeisin şimdi son terakhir lầncuối τελευταία ล่าสุด اخرسعر שער price marketprice prc
        dlyprc mthprc priceorbidaskaverage цена kurs cours
        precio preço prezzo koers cena fiyat harga कीमत 价格 価格 현재가 nav navpershare 单位净值 基準価額""",
    "open": """open opening pxopen openprc opnprc opnpric prcod eröffnung eröffnungskurs eröffn erster apertura abertura
        ouverture ouv otwarcie öppen öppning åbning avaus nyitó otevření deschidere açılış откр открытие 开盘 开盘价
        開盤 開盤價 開市 始値 시가 pembukaan buka mở""",
    "high": """high pxhigh hghpric hoch tageshoch máximo máxima plushaut haut massimo hoog najwyższy max högsta yüksek
        макс 最高 最高价 最高價 高 高値 고가 tertinggi cao""",
    "low": """low pxlow lwpric tief tagestief mínimo mínima plusbas bas minimo laag najniższy min lägsta düşük мин
        最低 最低价 最低價 低 安値 저가 terendah thấp""",
    "volume": """volume vol pxvolume totalvolume tickvol totaltradedquantity volumen wolumen hacim объём 成交量
        交易量 出来高 成交股數 거래량 dlyvol mthvol""",
    "date": """date dates datetime tradedate tradingdate tradeday tradedt traddt trddt timestamp opentime windowstart
        datum fecha data tarih tanggal ngày dato päivämäärä дата 日期 交易日期 日付 日付け 年月日 날짜 일자 day
        observationdate pricedate asofdate caldt dlycaldt mthcaldt namesdate datadate dtyyyymmdd dtyymmdd
        localdate exchangedate gmttime localtime tsevent unix
        unixtimestamp epoch ts dt period week month closetime""",
    "time": "time hour zeit uhrzeit hora heure ora czas tid aika klo jam время 时间 時間 時刻 시간",
    "symbol": """symbol symbols ticker tickers tic tckrsymb tscode 股票代码 证券代码 代码 コード 銘柄コード 종목코드
        тикер símbolo ric permno code instrument security stock asset pair isin name company ratetype
        lpermno permaticker figi gvkey""",
    "contract": """contract contractname contractcode contractsymbol contractid contractmonth localsymbol deliverymonth
        kontrakt contrat contrato contratto контракт 合约 合约代码 合約 限月""",
    "expiry": """expiry expirydate expirydt xprydt expiration expirationdate expires lasttradingday lasttradingdate
        verfall verfallstag échéance vencimiento vencimento scadenza 到期日""",
}
_INITIALS = {"t": "date", "o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}
CLOSES = ("adjusted", "close")
PRICE_FIELDS = (*CLOSES, "adjusted_open", "open", "high", "low")
BAR_FIELDS = (*PRICE_FIELDS, "volume")


class Role(NamedTuple):
    """What a column holds, and how far down that field's list of names its heading is."""

    field: str
    rank: int = 0


UNKNOWN = Role("")


_ROLES = {folded(name): Role(field, rank) for field, names in _NAMES.items() for rank, name in enumerate(names.split())}
_ASIDE = re.compile(r"\(.*?\)|\[.*?\]|^\d[a-z]?\. |\b(in )?(usd|eur|gbp|jpy|chf|cad|aud|inr|cny|hkd|utc)\b")
_ADJUSTED = re.compile(
    r"((split|div(idend)?s?|total.return|and)[ _-]*)*(?<!un)(?<!non.)(?<!not.)"
    r"(adj(usted)?|ajus\w*|bereinigt\w*|aggiustat\w)|[qh]fq|(?<!不)[前后]?复权|调整后|[調修][整正]後|" + folded("수정")
)
_ADJUSTED_FIELDS = {"close": "adjusted", "open": "adjusted_open"}
_NOT_A_SYMBOL = re.compile(r"(?i)(prev(ious)?|prior|yesterday'?s?|change|chg)\b|.*%")


@lru_cache(maxsize=16_384)
def role(heading: str) -> Role:
    """The role of a heading, whatever its case, accents, punctuation, and remarks in brackets."""
    text = folded(heading[:200])
    if _ADJUSTED.search(text):
        field, rank = _look_up(_ADJUSTED.sub("", text))
        if field in _ADJUSTED_FIELDS:
            return Role(_ADJUSTED_FIELDS[field], rank)
    return _look_up(text)


def _look_up(text: str) -> Role:
    for words in (text, _ASIDE.sub("", text)):
        # "Change %" and "Close %" are not prices.
        key = re.sub(r"[^\w%]|_", "", words)
        if found := _ROLES.get(key) or _ROLES.get(key.replace("price", "")):
            return found
    return UNKNOWN


def roles(headings: list[str]) -> list[Role]:
    """The roles of one header row. NAV, LOW and C are also tickers, so the rest of the row has a say."""
    initials = [heading.lower() for heading in headings]
    if {"o", "h", "l", "c"} <= set(initials) and len(headings) <= 12:
        return [Role(_INITIALS[text]) if text in _INITIALS else role(text) for text in initials]
    found = [role(heading) for heading in headings]
    fields = {each.field for each in found}
    tickers = [looks_like_ticker(text.upper() if text.islower() and len(text) <= 4 else text) for text in headings]
    strangers = any(ticker and each == UNKNOWN for ticker, each in zip(tickers, found, strict=True))
    if not strangers or {"high", "low"} <= fields or {"close", "volume"} <= fields or "symbol" in fields:
        return found
    spelled_out = [
        UNKNOWN if ticker and each.field in PRICE_FIELDS and len(heading) <= 4 else each
        for heading, ticker, each in zip(headings, tickers, found, strict=True)
    ]
    return found if any(each.field in CLOSES for each in spelled_out) else spelled_out


def as_written(headings: list[str]) -> list[str]:
    """The headings before pandas named an empty one "Unnamed: 0" and a second Close "Close.1"."""
    present = set(headings)
    stems = (re.sub(r"\.\d+$", "", text) for text in headings)
    return [
        "" if text.startswith("Unnamed: ") else stem if stem in present else text
        for text, stem in zip(headings, stems, strict=True)
    ]


def hints_at_adjustment(heading: str) -> bool:
    return _ADJUSTED.search(folded(heading[:200])) is not None


def signs_midpoints(close: str, headings: list[str]) -> bool:
    """CRSP puts a minus sign before a close that is the midpoint of bid and ask, on a bar without a trade."""
    keys = [re.sub(r"[\W_]", "", text[:200].lower()) for text in (close, *headings)]
    return keys[0] in ("prc", "dlyprc", "mthprc", "altprc", "priceorbidaskaverage") or "permno" in keys


def names_settlements(heading: str) -> bool:
    return re.fullmatch(r"settle(ment)?[ _]?(pr(ice)?)?", folded(heading)) is not None


def names_dates(heading: str) -> bool:
    return heading == "t" or role(heading).field in ("date", "time")


def looks_like_ticker(heading: str) -> bool:
    return re.fullmatch(r"[A-Z]{1,5}([.-][A-Z]{1,2})?", heading) is not None


def cuts_of(heading: str) -> list[tuple[str, str]]:
    """Each way to cut a heading in two at a separator, with either part first."""
    cuts = [(heading[: gap.start()], heading[gap.end() :]) for gap in re.finditer(r"[\s._,:|/-]+", heading)]
    return [*cuts, *(cut[::-1] for cut in cuts)]


def split_heading(heading: str) -> tuple[str, str]:
    """The field and the symbol of a heading that joins them: GDX.Close, Adj Close_GDX, ('Close', 'GDX')."""
    text = re.sub(r"""[()'"]""", "", heading[:200])
    known = [(field, name) for field, name in cuts_of(text) if name and role(field).field in BAR_FIELDS]
    known = [(field, name) for field, name in known if not _NOT_A_SYMBOL.match(name)]
    # The most words go to the field, so that GDX Adj Close is not the close of "GDX Adj".
    return max(known, key=lambda cut: len(_ASIDE.sub("", cut[0].lower()).strip("_ ")), default=("", ""))
