"""Helping someone to find a rate on their bill, and reading the figure that they type."""

import math
import re

from cp_assets.errors import UserError
from cp_assets.programs.rules import Utility

ON_THE_BILL = {
    "capacity": "the supply part, on a line such as Capacity, Generation obligation, PLC or ICAP",
    "transmission": "a line such as Transmission, Network service, NITS, NSPL or 4CP",
    "Global Adjustment": "the line Global Adjustment: divide a year's dollars by your mean kW in the five peaks",
}
# In dollars per kW-year, before losses and the utility's own factors. All are second-hand.
_PJM_CAPACITY = "$120 for 2026/27, $122 for 2027/28 and $119 for 2028/29"
_PJM_TRANSMISSION = {
    **{"pseg": 183, "aep": 139, "ppl": 113, "meted": 96, "penelec": 96, "atsi": 91, "aeco": 86, "dom": 85, "duq": 74},
    **{"dpl": 68, "pepco": 60, "bge": 57, "dayton": 54, "reco": 54, "deok": 53, "comed": 47, "jcpl": 46, "peco": 30},
    **{"aps": 29, "ekpc": 26},
}
_HINTS = {
    **{(name, "transmission"): f"${rate} from June 2026" for name, rate in _PJM_TRANSMISSION.items()},
    ("ercot", "transmission"): "$68.55 in 2025, at wholesale",
    ("isone", "transmission"): "$184 in 2026",
    ("isone", "capacity"): "$31 for 2026/27",
}
_A_YEAR = {"year": 1, "yr": 1, "month": 12, "mo": 12, "day": 365}
_AMOUNT = r"\$?\s*(?P<number>\d{1,3}(,\d{3})+(\.\d*)?|\d+\.?\d*|\.\d+)\s*"
_RATE = re.compile(_AMOUNT + r"((/|per)?\s*(?P<power>[km]w)\s*(-|/|per|a)?\s*(?P<time>year|yr|month|mo|day))?", re.I)


def hints(utility: Utility, program: str) -> list[str]:
    """Published figures for the charges that the program sets at that utility. They are never a default."""
    found = []
    for charge in charges_of(utility, program):
        is_pjm_capacity = charge == "capacity" and program == "pjm_5cp"
        if figure := _PJM_CAPACITY if is_pjm_capacity else _HINTS.get((utility.name, charge)):
            found.append(f"{charge} was {figure}")
    return found


def charges_of(utility: Utility, program: str) -> list[str]:
    return [charge for charge in ON_THE_BILL if charge in utility.charges[program]]


def rate_of(text: str) -> float:
    """Dollars per kW-year, from a figure with no unit or with one such as 'per kW-month'."""
    if not (found := _RATE.fullmatch(text.strip())):
        raise UserError(f"'{text}' is not a rate. Write it as 120, as 10 per kW-month, or as 329 per MW-day.")
    rate = float(found["number"].replace(",", "")) * _A_YEAR[(found["time"] or "year").lower()]
    return _above_zero(round(rate / (1000 if (found["power"] or "").lower() == "mw" else 1), 4), text)


def amount_of(text: str, unit: str, *, may_be_zero: bool = False) -> float:
    """A number as people type it: with thousands marks, a dollar sign or its unit."""
    if not (found := re.fullmatch(f"{_AMOUNT}({re.escape(unit)})?", text.strip(), re.I)):
        raise UserError(f"'{text}' is not a number of {unit}. Write it in figures, with no other unit.")
    amount = float(found["number"].replace(",", ""))
    return amount if may_be_zero and amount == 0 else _above_zero(amount, text)


def _above_zero(amount: float, text: str) -> float:
    if not 0 < amount < math.inf:
        raise UserError(f"'{text}' must be above zero.")
    return amount
