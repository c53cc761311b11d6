"""The keys of a file of terms: each one's unit, and the values that make sense for it."""

import difflib
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real

from koradmap.errors import InputError, warn

Steps = tuple[tuple[float, float], ...]  # pairs of a size in kW and a value, by rising size
Value = float | bool | Steps

MOST_YEARS = 50
LIKE_MW = 50  # a list of sizes that ends below this is likelier to be in MW than in kW
_WRITTEN = re.compile(r"[+-]?([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d+)?", re.ASCII)


@dataclass(frozen=True)
class Key:
    """A value outside `allowed` is refused. One whose size is outside `usual` is doubted."""

    unit: str
    allowed: tuple[float, float] = (0, 1)
    usual: tuple[float, float] = (0, math.inf)
    if_low: str = ""
    if_high: str = ""
    kind: type = float


_IN_WON = "Give won, not thousands of won or 만원."
_PER_KW = "Give the cost of one kW, not that of the whole plant."
_PERCENT = "Rates are in percent: write 4.5 for 4.5%, not 0.045."
_BY_RULE = "Solar plants have weights from 0.5 to 1.6."
_YEARS = Key("years", (1, MOST_YEARS), kind=int)
_GROWTH = Key("% a year", (-50, 50), (0.1, 10), _PERCENT, "Give the change in one year.")
_RATE = Key("%", (0, 100), (0.5, 30), _PERCENT, "Give the rate for one year.")
_SHARE = Key("%", (0, 100), (1.01, 100), "Shares are in percent: write 20 for 20%, not 0.2.")
_WEIGHT = Key("", (0, 10), (0.3, 2), _BY_RULE, _BY_RULE)
_WEIGHTS = replace(_WEIGHT, kind=tuple)
_CAPEX = Key("won/kW", (2e4, 1e8), (5e5, 5e6), _IN_WON, _PER_KW)

KEYS = {
    "smp_per_kwh": Key(
        "won/kWh", (0, 5e3), (30, 300), "Give won for one kWh.", "Give won for a kWh, not a MWh."
    ),
    "rec_per_mwh": Key(
        "won/MWh",
        (0, 1e6),
        (5e3, 1.2e5),
        "Give won for one certificate, which is a MWh and not a kWh.",
        "Give the certificate's own price, without the SMP.",
    ),
    "rec_weight": _WEIGHT,
    "ground_weights": _WEIGHTS,
    "building_weights": _WEIGHTS,
    "forest_weight": _WEIGHT,
    "price_growth": _GROWTH,
    "capex_per_kw": _CAPEX,
    "capex_by_size": replace(_CAPEX, kind=tuple),
    "opex_per_kw": Key("won/kW a year", (0, 1e8), (5e3, 1.5e5), _IN_WON, _PER_KW),
    "cost_growth": _GROWTH,
    "rent_per_kw": Key("won/kW a year", (0, 1e8), (1e3, 2e5), _IN_WON, _PER_KW),
    "connection_cost": Key("won", (0, 1e12), (2e5, math.inf), f"{_IN_WON} It is for a plant."),
    "connection_per_km": Key("won/km", (0, 1e11), (1e6, math.inf), f"{_IN_WON} It is for a km."),
    "inverter_per_kw": Key("won/kW", (0, 1e8), (1e4, 6e5), _IN_WON, _PER_KW),
    "inverter_year": Key(
        "", (1, MOST_YEARS), if_high="Count from the plant's first year.", kind=int
    ),
    "years": _YEARS,
    "discount_rate": _RATE,
    "debt_share": _SHARE,
    "interest_rate": _RATE,
    "debt_years": _YEARS,
    "tax_rate": _SHARE,
    "depreciation_years": _YEARS,
    "carry_losses": Key("", kind=bool),
}


def checked(origin: str, name: object, value: object) -> Value:
    """One value of the file `origin`, as the number, flag or steps that its key takes."""
    if isinstance(value, dict):
        raise InputError(
            f"{origin}: [{name}] is a section, and terms have none. Delete that line, so that "
            "each key stands by itself."
        )
    if not isinstance(name, str) or name not in KEYS:
        raise InputError(f"{origin}: {str(name)[:60]} is not one of the terms. {_instead(name)}")
    key, place = KEYS[name], f"{origin}: {name}"
    if key.kind is bool:
        if not isinstance(value, bool):
            raise InputError(f"{place} cannot be {value!r:.60}. Write true or false, unquoted.")
        return value
    if key.kind is tuple:
        return _steps(place, key, value, from_zero=key is _WEIGHTS)
    return _within(place, key, _number(place, key, value))


def _instead(name: object) -> str:
    text = str(name)[:60].lower()
    if "degrad" in text:
        return "The modules' ageing belongs to the PV system: give it with `degradation`."
    starting = [key for key in KEYS if key.startswith(f"{text}_")]
    if close := starting or difflib.get_close_matches(text, KEYS, n=1):
        return f"Did you mean {' or '.join(close)}?"
    return f"They are: {', '.join(KEYS)}."


def _number(place: str, key: Key, value: object) -> float:
    if isinstance(value, str):
        text = value.strip()
        text = text.removesuffix("%").strip() if key.unit.startswith("%") else text
        if _WRITTEN.fullmatch(text):
            return float(text.replace(",", ""))
    elif isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if math.isfinite(value):
                return float(value)
    unit = f", in {key.unit}" if key.unit else ""
    raise InputError(f"{place} cannot be {value!r:.60}. Give one plain number{unit}.")


def _within(place: str, key: Key, number: float) -> float:
    shown = f"{number:,.10g} {key.unit}".strip().replace(" %", "%")
    low, high = key.allowed
    if not low <= number <= high:
        hint = key.if_high if number > high else key.if_low if number > 0 else ""
        raise InputError(
            f"{place} cannot be {shown}. It must be from {low:,.0f} to {high:,.0f}. {hint}".strip()
        )
    if key.kind is int:
        if not number.is_integer():
            raise InputError(f"{place} cannot be {shown}. Give a whole number.")
        return int(number)
    if 0 < abs(number) < key.usual[0]:
        warn(f"{place} is taken as {shown}, which is unusually little. {key.if_low}")
    elif abs(number) > key.usual[1]:
        warn(f"{place} is taken as {shown}, which is unusually much. {key.if_high}")
    return number


def _steps(place: str, key: Key, value: object, *, from_zero: bool) -> Steps:
    rows = value if isinstance(value, list | tuple) else ()
    if not rows or not all(isinstance(row, list | tuple) and len(row) == 2 for row in rows):
        single = "rec_weight" if from_zero else "capex_per_kw"
        raise InputError(
            f"{place} must be a list of [kW, value] pairs, with no commas inside a number. "
            f"For one value at every size, set {single}."
        )
    sizes = [_number(f"{place}'s size", Key("kW"), size) for size, _ in rows]
    if sizes != sorted(set(sizes)) or sizes[0] < 0 or (from_zero and sizes[0] > 0):
        start = ", starting at 0" if from_zero else ""
        raise InputError(f"{place} has its sizes out of order. List them by rising kW{start}.")
    if len(sizes) > 1 and sizes[-1] < LIKE_MW:
        warn(f"{place} has sizes that end at {sizes[-1]:g} kW. Give them in kW, not MW.")
    values = [_within(place, key, _number(place, key, one)) for _, one in rows]
    return tuple(zip(sizes, values, strict=True))
