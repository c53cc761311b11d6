"""The one table that translates every provider's column names and units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from koradmap.errors import InputError
from koradmap.formats.text import tidy
from koradmap.records.schema import TEMPERATURES, VARIABLES

# Where a file has two names for one column, the earlier serves. Case, spaces and _ do not count.
_NAMES = {
    "station": "station stnId STN 지점번호 지점코드 지점 station_id",
    "name": "stnNm 지점명 STN_KO station_name name",
    "time": "일시 tm datetime timestamp 관측일시 일자 날짜 관측일 관측일자 date 년월 연월 time",
    "hour": "hour 시각 시간",
    "sunshine": "sunshine 합계일조시간 일조합 sumSsHr SS_DAY 일조 일조시간 ss",
    "ghi": "ghi 합계일사량 합계일사 일사합 sumGsr SI_DAY 일사 일사량 icsr SI",
    "cloud": "cloud 평균전운량 평균운량 avgTca 전운량 dc10Tca CA_TOT",
    "temp_air": "temp_air 평균기온 avgTa TA_AVG 기온 ta",
    "temp_min": "temp_min 평균최저기온 최저기온 minTa TA_MIN",
    "temp_max": "temp_max 평균최고기온 최고기온 maxTa TA_MAX",
    "relative_humidity": "relative_humidity 평균상대습도 평균습도 avgRhm HM_AVG 습도 hm",
    "wind_speed": "wind_speed 평균풍속 avgWs WS_AVG 풍속 ws",
    "pressure": "pressure 평균현지기압 avgPa PA_AVG 현지기압 pa",
    "vapor_pressure": "vapor_pressure 평균증기압 평균수증기압 avgPv PV_AVG 증기압 pv",
    "precipitation": "precipitation 월합강수량 일강수량 sumRn 강수량 rn RN_DAY",
    "visibility": "visibility 시정 vs",
    "sunshine_percent": "일조율",
}
# These names mean something else at one time step: a month's extreme, the day's rain so far.
MISLEADING = {"monthly": {"최저기온", "최고기온"}, "hourly": {"rnday"}}
_TENS_OF_METRES = {"시정", "vs"}
_FLAG = re.compile(r"qc(플래그|flag|flg)$")

_PRESSURE = {"hpa": 1, "mb": 1, "mbar": 1, "kpa": 10, "pa": 0.01}
_TEMPERATURE = {"c": 1, "degc": 1, "k": 1, "f": 5 / 9, "degf": 5 / 9}
_ZERO = {"k": 273.15, "f": 32.0, "degf": 32.0}
# Factors to the records' unit, which comes first. A rate is per the seconds in `_PER`.
_UNITS: dict[str, dict[str, float]] = {
    "sunshine": {
        "h": 1,
        "hr": 1,
        "hour": 1,
        "hours": 1,
        "시간": 1,
        "min": 1 / 60,
        "s": 1 / 3600,
        "0.1h": 0.1,
        "0.1hr": 0.1,
        "h/day": 1,
    },
    "ghi": {
        "mj/m2": 1,
        "mj": 1,
        "kwh/m2": 3.6,
        "kwh": 3.6,
        "wh/m2": 0.0036,
        "kj/m2": 1e-3,
        "j/m2": 1e-6,
        "j/cm2": 0.01,
        "0.01mj/m2": 0.01,
        "cal/cm2": 0.04184,
        "kcal/m2": 0.004184,
        "w/m2": 1e-6,
        "mj/m2/day": 1,
        "kwh/m2/day": 3.6,
    },
    "cloud": {
        "tenths": 1,
        "1/10": 1,
        "10분위": 1,
        "할": 1,
        "okta": 1.25,
        "oktas": 1.25,
        "octas": 1.25,
        "%": 0.1,
        "fraction": 10,
    },
    **dict.fromkeys(TEMPERATURES, _TEMPERATURE),
    "relative_humidity": {"%": 1, "fraction": 100},
    "wind_speed": {"m/s": 1, "km/h": 1 / 3.6, "kt": 1852 / 3600},
    "pressure": _PRESSURE,
    "vapor_pressure": _PRESSURE,
    "precipitation": {"mm": 1, "cm": 10, "in": 25.4},
    "visibility": {"km": 1, "m": 0.001, "10m": 0.01},
}
_PER = {"w/m2": 1, "mj/m2/day": 86400, "kwh/m2/day": 86400, "h/day": 86400}


@dataclass(frozen=True)
class Meaning:
    column: str
    rank: int  # the lowest wins; the user's own mapping is -1
    unit: str = ""
    is_flag: bool = False


@dataclass(frozen=True)
class Conversion:
    factor: float = 1.0
    zero: float = 0.0
    per_seconds: int | None = None


def key(header: str) -> str:
    return re.sub(r"\(.*|\[.*|[\s_\"'#-]", "", tidy(header).casefold())


_MEANINGS = {
    key(name): Meaning(column, rank)
    for column, names in _NAMES.items()
    for rank, name in enumerate(names.split())
}


class HeaderNames:
    """KMA's names and the user's: {"HEADER": "column"} or {"HEADER": "column:unit"}."""

    def __init__(self, columns: Mapping[str, str] | None = None) -> None:
        self.own = {_squeezed(old): _own_meaning(old, new) for old, new in (columns or {}).items()}
        self.unmet = {_squeezed(old): old for old in columns or {}}

    def meaning(self, header: str) -> Meaning | None:
        known = _known(header)
        for form in (_squeezed(header), key(header)) if self.own else ():
            if form in self.own:
                self.unmet.pop(form, None)
                own = self.own[form]
                usual = known.unit if known and known.column == own.column else _unit_in(header)
                return Meaning(own.column, own.rank, own.unit or usual)
        return known


def conversion(meaning: Meaning, header: str, file: str) -> Conversion:
    unit = plain_unit(meaning.unit)
    if not unit or "?" in unit:  # a symbol that a wrong code page has eaten
        return Conversion()
    if unit not in _UNITS[meaning.column]:
        raise InputError(
            f"{file}, column {header}: {meaning.unit!r} is no known unit of {meaning.column}. Use "
            f'`km.read(columns={{"{header}": "{meaning.column}:UNIT"}})` with one of: '
            f"{', '.join(_UNITS[meaning.column])}."
        )
    zero = _ZERO.get(unit, 0.0) if meaning.column in TEMPERATURES else 0.0
    return Conversion(_UNITS[meaning.column][unit], zero, _PER.get(unit))


def plain_unit(unit: str) -> str:
    unit = re.sub(r"[\s°º˚^·*()\[\]]", "", tidy(unit).casefold())
    return unit.replace("m-2", "/m2").replace("day-1", "/day").replace("ms-1", "m/s")


def is_unit(column: str, cell: str) -> bool:
    return plain_unit(cell) in _UNITS.get(column, ())


@lru_cache(maxsize=4096)
def _known(header: str) -> Meaning | None:
    name = _FLAG.sub("", key(header))
    if name not in _MEANINGS:
        return None
    unit = _unit_in(header) or ("10m" if name in _TENS_OF_METRES else "")
    return Meaning(_MEANINGS[name].column, _MEANINGS[name].rank, unit, name != key(header))


def _unit_in(header: str) -> str:
    return ["", *re.findall(r"[(\[]([^()\[\]]*)[)\]]", tidy(header))][-1]


def _squeezed(header: str) -> str:
    return re.sub(r"\s", "", tidy(header).casefold())


def _own_meaning(header: str, target: str) -> Meaning:
    column, _, unit = (part.strip() for part in str(target).partition(":"))
    allowed = ["station", "name", "time", "hour", *VARIABLES]
    if column not in allowed:
        raise InputError(
            f"`columns` maps {header} to {column!r}, which is no column of the records. Write "
            f"COLUMN or COLUMN:UNIT, with one of: {', '.join(allowed)}."
        )
    return Meaning(column, -1, unit)
