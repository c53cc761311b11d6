"""Latitudes and longitudes as people write them: decimal, or degrees, minutes and seconds."""

import re
from collections.abc import Iterable

import numpy as np

from koradmap.arrays import Floats
from koradmap.formats.numbers import distinct, numbers
from koradmap.formats.tables import Table
from koradmap.formats.text import tidy

_NAMES = {
    "lat": r"(wgs84|gps|geo)?(lat|latitude|breite)|.*위도(좌표|값)?",
    "lon": r"(wgs84|gps|geo)?(lon|lng|long|longitude|laenge)|.*경도(좌표|값)?",
    "x": r"easting|(좌표정보|좌표|tm|utmk|point|coord)?x(좌표값?|값|coord|coordinate)?|.*x좌표",
    "y": r"northing|(좌표정보|좌표|tm|utmk|point|coord)?y(좌표값?|값|coord|coordinate)?|.*y좌표",
}
_PARTS = {"분": 60, "min": 60, "minutes": 60, "초": 3600, "sec": 3600, "seconds": 3600}
_SIDE = r"([NSEW]|북위|남위|동경|서경)?"
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"{_SIDE} ?([-+]?){_NUMBER}(?:[°o˚̊도d: -]+(?:{_NUMBER}(?:['′’분m: -]+(?:{_NUMBER}"
    rf"""['′’"”초]*)?)?)?)? ?{_SIDE}""",
    re.IGNORECASE,
)


def header_of(axis: str, headers: Iterable[str]) -> str | None:
    """The first header that names `lat`, `lon`, `x` or `y`."""
    named = (header for header in headers if _axis(header) == (axis, 1))
    return min(named, key=lambda header: len(_squeezed(header.partition("(")[0])), default=None)


def coordinates(table: Table, headers: list[str], strict: bool = True) -> list[Floats]:
    """Numbers as they are, and angles as decimal degrees."""
    angles, plain = {}, table.cells[headers].copy()
    for header in headers:
        if plain[header].dtype.kind not in "iuf":
            codes, texts = distinct(plain[header])
            angles[header] = np.array([_degrees(text) for text in texts])[codes]
            plain[header] = plain[header].astype(object).mask(np.isfinite(angles[header]))
    values = numbers(Table(table.name, plain, table.counted_in), headers, strict)
    for header, degrees in angles.items():
        values[header] = np.where(np.isfinite(degrees), degrees, values[header])
    return [_with_parts(table, header, values[header], strict) for header in headers]


def position_in(text: str) -> tuple[float, float] | None:
    """Latitude and longitude from one typed line."""
    parts = re.split(r" *[,;/] *|(?<=[NS]) +", tidy(text))
    parts = parts if len(parts) == 2 else tidy(text).split()
    if len(parts) != 2:
        return None
    first, second = (
        float(part) if re.fullmatch(r"-?\d+\.?\d*", part) else _degrees(part) for part in parts
    )
    if np.isnan(first + second):
        return None
    return (second, first) if abs(first) > 90 else (first, second)


def _with_parts(table: Table, header: str, degrees: Floats, strict: bool) -> Floats:
    """Add the minutes and seconds that stand in columns of their own."""
    for other in table.cells.columns:
        axis, per_degree = _axis(other)
        if axis == _axis(header)[0] and per_degree > 1:
            part = np.nan_to_num(numbers(table, [other], strict)[other])
            degrees = degrees + np.copysign(part / per_degree, degrees)
    return degrees


def _axis(header: str) -> tuple[str | None, int]:
    """What a header measures, and how many of its units make a degree."""
    whole = _squeezed(header)
    part = next((part for part in (*_PARTS, "도", "deg") if whole.endswith(part)), "")
    forms = [(whole.removesuffix(part), _PARTS.get(part, 1)), (whole, 1)]
    forms.append((_squeezed(re.sub(r"[(\[][^([]*$", "", header)), 1))  # less a unit or a remark
    for form, per_degree in forms:
        for axis, pattern in _NAMES.items():
            if re.fullmatch(pattern, form):
                return axis, per_degree
    return None, 1


def _squeezed(header: str) -> str:
    return re.sub(r"[\W_]", "", tidy(header).casefold())


def _degrees(text: str) -> float:
    """NaN for a plain number, and for what is no angle."""
    found = _ANGLE.fullmatch(re.sub(r"^(\d{1,3})\.(\d\d)\.(\d\d)\b", r"\1 \2 \3", text))
    if not found or re.fullmatch(r"[-+]?[\d.,]+(?<!\.\d\d\.\d\d)", text):
        return np.nan
    before, sign, *written, after = found.groups("")
    degrees, minutes, seconds = (float(part.replace(",", ".") or 0) for part in written)
    if degrees > 180 or max(minutes, seconds) >= 60 or (minutes and degrees % 1):
        return np.nan
    negative = sign == "-" or (before or after).upper() in ("S", "W", "남위", "서경")
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if negative else 1)
