"""The units that a column may come in, and their conversion to the records' own."""

import re
from dataclasses import dataclass

import numpy as np

from koradmap.arrays import Floats
from koradmap.formats.text import tidy
from koradmap.records.schema import TEMPERATURES

_DIGITS = 6  # enough to undo the noise of a conversion
_PRESSURE = {"hpa": 1, "mb": 1, "mbar": 1, "kpa": 10, "pa": 0.01, "mmhg": 1.333224}
_TEMPERATURE = {"c": 1, "degc": 1, "celsius": 1, "k": 1, "f": 5 / 9, "degf": 5 / 9}
_ZERO = {"k": 273.15, "f": 32.0, "degf": 32.0}
# Factors to the records' unit, which comes first. A rate is per the seconds in `_PER`.
UNITS: dict[str, dict[str, float]] = {
    "sunshine": {
        **dict.fromkeys(["h", "hr", "hrs", "hour", "hours", "시간", "h/day"], 1),
        **{"min": 1 / 60, "분": 1 / 60, "s": 1 / 3600, "sec": 1 / 3600},
    },
    "ghi": {
        **{"mj/m2": 1, "mj": 1, "kwh/m2": 3.6, "kwh": 3.6, "wh/m2": 0.0036, "kj/m2": 1e-3},
        **{"j/m2": 1e-6, "j/cm2": 0.01, "cal/cm2": 0.04184, "kcal/m2": 0.004184},
        **{"w/m2": 1e-6, "mj/m2/day": 1, "kwh/m2/day": 3.6},
    },
    "cloud": {
        **dict.fromkeys(["tenths", "1/10", "10분위", "할"], 1),
        **dict.fromkeys(["okta", "oktas", "octas"], 1.25),
        **{"%": 0.1, "fraction": 10},
    },
    **dict.fromkeys(TEMPERATURES, _TEMPERATURE),
    "relative_humidity": {"%": 1, "%rh": 1, "rh%": 1, "percent": 1, "fraction": 100},
    "wind_speed": {"m/s": 1, "km/h": 1 / 3.6, "kt": 1852 / 3600, "mph": 0.44704},
    # KMA's header says "16 points of the compass", and its values are degrees.
    "wind_direction": {"deg": 1, "degrees": 1, "도": 1, "16방위": 1, "36방위": 10},
    "pressure": _PRESSURE,
    "vapor_pressure": _PRESSURE,
    "precipitation": {"mm": 1, "cm": 10, "in": 25.4},
    "visibility": {"km": 1, "m": 0.001},
}
_PER = {"w/m2": 1, "mj/m2/day": 86400, "kwh/m2/day": 86400, "h/day": 86400}


@dataclass(frozen=True)
class Conversion:
    factor: float = 1.0
    zero: float = 0.0
    per_seconds: int | None = None

    def __call__(self, values: Floats, seconds: Floats | float = 1) -> Floats:
        """`seconds` is the length of each period, which a rate is multiplied by."""
        if self == Conversion():
            return values
        periods = seconds / self.per_seconds if self.per_seconds else 1
        return np.round((values - self.zero) * self.factor * periods, _DIGITS)


def conversion(column: str, unit: str) -> Conversion | None:
    """None for an unknown unit. A known one may have a factor before it, as in 0.1mm."""
    unit, known = _plain(unit), UNITS.get(column, {})
    if not unit or "?" in unit:  # a symbol that a wrong code page has eaten
        return Conversion()
    scale = 1.0
    if unit not in known and (found := re.fullmatch(r"(\d*\.?\d+)(?:/([1-9]\d*))?(\D.*)", unit)):
        scale, unit = float(found[1]) / float(found[2] or 1), found[3]
    if unit not in known or not scale:
        return None
    zero = _ZERO.get(unit, 0.0) if column in TEMPERATURES else 0.0
    return Conversion(known[unit] * scale, zero / scale, _PER.get(unit))


def is_unit(column: str, cell: str) -> bool:
    return bool(_plain(cell)) and "?" not in cell and conversion(column, cell) is not None


def _plain(unit: str) -> str:
    unit = re.sub(r"[\s°º˚^·*()\[\]]", "", tidy(unit).casefold())
    return unit.replace("m-2", "/m2").replace("day-1", "/day").replace("ms-1", "m/s")
