"""What the name of a futures contract says: ESH0, ES202003, IF2003, ES Mar20, BTC-27MAR20, H (Mar 20), 2020-03."""

import re
from typing import NamedTuple

import numpy as np

_MONTH_CODES = "FGHJKMNQUVXZ"
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_ROOT, _YEAR = r"(?P<root>.*?)[ _/:-]*", r"(?P<year>(?:19|20)\d\d|\d\d?)"
_SPELLINGS = [
    re.compile(rf"{_ROOT}(?:{spelling})(?:[ .][A-Z]+)?")
    for spelling in (
        r"(?<!\d)(?P<year>(?:19|20)\d\d)[-./]?(?P<month>0[1-9]|1[0-2])(?:[-./]?(?P<day>[0-3]\d))?(?:T00:00:00)?",
        r"(?<!\d)(?P<year>\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)?",
        rf"(?P<day>\d\d?)?[ -]?(?P<month>{'|'.join(_MONTHS)})[A-Z]*[ '-]*{_YEAR}",
        rf"(?P<month>[{_MONTH_CODES}]) ?{_YEAR}",
        rf"(?<!\d){_YEAR}(?P<month>[{_MONTH_CODES}])",
        r"(?<!\d)(?P<month>0[1-9]|1[0-2])[-/](?P<year>(?:20)?\d\d)",
    )
]
# The letter of the month, and then the month again.
_CODE_AND_MONTH = re.compile(rf"^(.*?)[{_MONTH_CODES}]\d{{0,2}} ?\(((?:{'|'.join(_MONTHS)})[^()]*)\)$")
_LONGEST_NAME = 40


class ContractName(NamedTuple):
    """`year` has one, two or four digits. `day` is 1 where the name has none."""

    root: str
    year: str
    month: int
    day: int

    def delivery(self, listed: np.datetime64) -> np.datetime64:
        """The date meant, for a contract that had a price on `listed`. Some are still listed after their month."""
        earliest = int(listed.astype("datetime64[Y]").astype(int)) + 1969
        cycle = 10 ** len(self.year)
        year = int(self.year) if cycle > 100 else earliest + (int(self.year) - earliest) % cycle
        month = np.datetime64((year - 1970) * 12 + self.month - 1, "M")
        if cycle == 10 and month < listed.astype("datetime64[M]") - 1:
            month += 120
        return month.astype("datetime64[D]") + (self.day - 1)


def read_contract_name(text: str) -> ContractName | None:
    if len(text) > _LONGEST_NAME:
        return None
    name = _CODE_AND_MONTH.sub(r"\1 \2", text.upper())
    parts = next((found for spelling in _SPELLINGS if (found := spelling.fullmatch(name))), None)
    # Of 20/03/2020, nothing shows which part is the month.
    if parts is None or re.fullmatch(r"\d\d?[./-]\d\d?[./-]\d+", text):
        return None
    month = parts["month"]
    number = int(month) if month.isdecimal() else (_MONTH_CODES if len(month) == 1 else _MONTHS).index(month) + 1
    return ContractName(parts["root"], parts["year"], number, int(parts.groupdict().get("day") or 1) or 1)


def without_month(text: str) -> str:
    """A name that has no year, less the word or the letter that it ends in: ES of ES Mar, and of ESH."""
    return re.sub(rf"(?i)(?<![a-z])({'|'.join(_MONTHS)})[a-z]*$|.$", "", text[:_LONGEST_NAME], count=1)
