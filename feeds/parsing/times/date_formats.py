# ruff: noqa: RUF001
"""One date or one time of day, however it is spelled."""

import datetime
import re
from functools import lru_cache
from typing import Literal

from ....text import folded
from .eras import in_gregorian_years

Order = Literal["ymd", "dmy", "mdy"]

# Written for both Python's engine and Arrow's.
DAY_AND_CLOCK = (
    r"^(?P<day>.*?)(?:[ T,_]+(?:klo? |kl\. )?(?P<clock>\d\d?:\d\d.*|\d\d?[ -]?[AaPp][Mm]"
    r"|\d{6}(?:\.\d+)?(?:Z|[+-]\d{4})?|\d\d?[.h]\d\d(?:\.\d\d(?:[.,]\d+)?)?(?: ?[A-Za-z+].*)?))?$"
)

PACKED_DAY = re.compile(r"\d{6}")

_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio januari styczeń ocak январь января",
    "february februar février febrero fevereiro febbraio februari luty şubat февраль февраля",
    "march märz mrz maerz mars marzo março maart mrt marzec mart март марта",
    "april avril abril aprile kwiecień nisan апрель апреля",
    "may mai mayo maio maggio mei maj mayıs май мая",
    "june juni juin junio junho giugno czerwiec haziran июнь июня",
    "july juli juillet julio julho luglio lipiec temmuz июль июля",
    "august août agosto augustus augusti sierpień ağustos август августа",
    "september septembre septiembre setembro settembre wrzesień eylül сентябрь сентября",
    "october oktober octobre octubre outubro ottobre październik ekim октябрь октября",
    "november novembre noviembre novembro listopad kasım ноябрь ноября",
    "december dezember décembre diciembre dezembro dicembre grudzień aralık декабрь декабря",
)
_MONTHS = {
    folded(name)[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLERS = re.compile(
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|\b(de|of)\b|(?<=\d)(st|nd|rd|th|er)\b|\(.{1,3}\)|[年月日г]|"
    r"^(mo|di|mi|do|fr|sa|so)\b|(星期|周)?[一二三四五六]$|" + "|".join(map(folded, "년월일"))
)
# Only abbreviations with one meaning: CST and IST each name several zones.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "pst": -8, "pdt": -7, "bst": 1, "cet": 1, "cest": 2}
_ZONE_HOURS |= {"eet": 2, "eest": 3, "msk": 3, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11}
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?)?"
    r"[ -]?(?:(?P<half>[ap])\.?m\b\.?)?\s*(?P<zone>(?:" + "|".join(_ZONE_HOURS) + r")\b(?!/))?"
    r"\s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\s*(?:[(\[]?[a-z][a-z/_ ]*[)\]]?)?"
)
_EARLIEST, _LATEST = 1700, 2250
_YEARS_AHEAD = 10


@lru_cache(maxsize=32_768)
def day_readings(text: str) -> dict[Order, datetime.date]:
    """The date that `text` means under each order of day, month and year in which it means one."""
    if len(text) > 40:
        return {}
    text = _FILLERS.sub(" ", folded(text)).strip(" ,") if re.search(r"[^\W\d]", text) else text
    tokens = re.findall(r"\d+|[^\W\d_]+", text)
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    if not words:
        candidates = _all_numbers(numbers, text)
    elif len(words) == 1 and words[0] in _MONTHS:
        candidates = _with_month(str(_MONTHS[words[0]]), numbers, in_middle=tokens[1:2] == words)
    else:
        return {}
    return {order: date for order, parts in candidates.items() if (date := _date(*parts))}


def _certain(year: str, month: str, day: str) -> dict[Order, tuple[str, str, str]]:
    return {"ymd": (year, month, day), "dmy": (year, month, day), "mdy": (year, month, day)}


def _all_numbers(numbers: list[str], text: str) -> dict[Order, tuple[str, str, str]]:
    lengths = [len(number) for number in numbers]
    if lengths == [8] and text.isdecimal():
        return _certain(text[:4], text[4:6], text[6:])
    if lengths in ([4, 2], [2, 4]) and re.search(r"\d[-/]\d|^\d{4} \d\d$", text):
        return _certain(max(numbers, key=len), min(numbers, key=len), "1")
    # A time of day and a price with thousands marks have three numbers too.
    if len(numbers) != 3 or ":" in text or "," in text[text.find(numbers[0]) :]:
        return {}
    first, second, third = numbers
    if len(first) == 4:
        return _certain(first, second, third)
    return {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}


def _with_month(month: str, numbers: list[str], *, in_middle: bool) -> dict[Order, tuple[str, str, str]]:
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return _certain(numbers[0], month, "1")
    if len(numbers) != 2:
        return {}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    either_way: dict[Order, tuple[str, str, str]] = {"ymd": (day, month, year)} if in_middle and len(year) == 2 else {}
    return _certain(year, month, day) | either_way


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or max(len(month), len(day)) > 2:
        return None
    number = int(year)
    if len(year) == 2:
        number += 2000 if 2000 + number <= datetime.date.today().year + _YEARS_AHEAD else 1900
    try:
        return datetime.date(number, int(month), int(day)) if _EARLIEST <= number <= _LATEST else None
    except ValueError:
        return None


def read_clock(text: str) -> tuple[datetime.timedelta, datetime.timedelta | None] | None:
    """The time since midnight and the offset from UTC, if one is given. None when `text` is not a time."""
    text = text.strip().lower()
    if text.isdecimal():
        text = text.zfill(6 if len(text) > 4 else 4)
    clock = _CLOCK.fullmatch(text or "0") if len(text) < 80 else None
    if clock is None:
        return None
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if hour > (12 if clock["half"] else 24) or minute > 59 or second > 60:
        return None
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    time = datetime.timedelta(hours=hour, minutes=minute, seconds=second + float(f"0.{clock['fraction'] or 0}"))
    if not clock["sign"]:
        return time, datetime.timedelta(hours=_ZONE_HOURS[clock["zone"]]) if clock["zone"] else None
    offset = datetime.timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
    return time, -offset if clock["sign"] == "-" else offset


@lru_cache(maxsize=32_768)
def is_spelled_date(text: str) -> bool:
    parts = re.match(DAY_AND_CLOCK, text) if 5 < len(text) < 100 else None
    if parts is None:
        return False
    day = day_readings(parts["day"]) or day_readings(in_gregorian_years(parts["day"])[0])
    if not day and parts["clock"]:
        # Six digits before a time are a date; and in "Mo 13.01.20", the date looks like a time.
        return bool(day_readings(text)) or (bool(PACKED_DAY.fullmatch(parts["day"])) and ":" in parts["clock"])
    return bool(day) and read_clock(parts["clock"] or "") is not None
