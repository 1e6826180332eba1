"""Years that are counted from another start: Taiwan's 105, Thailand's 2559 and Japan's H28 are all 2016."""

import re

_REPUBLIC = 1911
_JAPANESE = {"S": 1925, "昭和": 1925, "H": 1988, "平成": 1988, "R": 2018, "令和": 2018}
_MONTH_AND_DAY = r"(?P<rest>(?P<mark>[./-])\d\d?(?P=mark)\d\d?|年 ?\d\d? ?月 ?\d\d? ?日)"
_TAIWANESE = re.compile(rf"(?P<era>(?:中華)?民國 ?)?(?P<year>[01]?\d\d) ?{_MONTH_AND_DAY}\W?")
_REIGN = re.compile(rf"(?P<era>{'|'.join(_JAPANESE)})(?P<year>\d\d?|元){_MONTH_AND_DAY}")
_BUDDHIST = re.compile(r"(?<![\d.,])2[56]\d\d(?![\d,])")
# The headings of the Taiwanese exchanges.
_IN_TAIWAN = re.compile("成交股數|成交仟股|成交金額|成交筆數|收盤|漲跌")
# Two digits below this are a Gregorian year in Taiwan too: its exchange opened in the year 51.
_FIRST_TAIWANESE_YEAR = 51


def in_gregorian_years(text: str, *, taiwanese: bool = False) -> tuple[str, str]:
    """The date with its year rewritten, and the name of its calendar; or the text as it is, and "".

    Two digits are a Taiwanese year only if `taiwanese`.
    """
    if parts := _TAIWANESE.fullmatch(text):
        year = int(parts["year"])
        if parts["era"] or (year >= _FIRST_TAIWANESE_YEAR and (taiwanese or len(parts["year"]) == 3)):
            return f"{year + _REPUBLIC}{parts['rest']}", "Taiwanese"
    if parts := _REIGN.fullmatch(text):
        return f"{_JAPANESE[parts['era']] + int(parts['year'].replace('元', '1'))}{parts['rest']}", "Japanese"
    if (found := _BUDDHIST.search(text)) and len(re.findall(r"\d+|[^\W\d]+", text)) == 3:
        return text.replace(found[0], str(int(found[0]) - 543)), "Buddhist"
    return text, ""


def suggests_taiwan(headings: str) -> bool:
    return _IN_TAIWAN.search(headings) is not None
