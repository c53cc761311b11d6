"""The one table that translates every provider's column names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from koradmap.errors import InputError
from koradmap.formats.text import tidy
from koradmap.readers.units import is_unit
from koradmap.records.schema import VARIABLES

# Where a file has two names for one column, the earlier serves. Case, spaces and _ do not count.
_NAMES = {
    "station": "station stnId STN 지점번호 지점코드 지점 station_id",
    "name": "stnNm 지점명 STN_KO station_name name",
    "time": "일시 tm datetime timestamp 관측일시 일자 날짜 관측일 관측일자 date 년월 연월 time",
    "year": "year yyyy yr 년 연 연도 년도",
    "month": "month mm mo mon 월",
    "day": "day dd dy 일",
    "day_of_year": "day_of_year doy yday",
    "hour": "hour 시각 시간 hh hr 시",
    "minute": "minute 분",
    "sunshine": "sunshine 합계일조시간 일조합 sumSsHr SS_DAY 일조 일조시간 ss",
    "ghi": "ghi 합계일사량 합계일사 일사합 sumGsr SI_DAY 일사 일사량 icsr SI",
    "cloud": "cloud 평균전운량 평균운량 avgTca 전운량 dc10Tca CA_TOT",
    "temp_air": "temp_air 평균기온 avgTa TA_AVG 기온 ta",
    "temp_min": "temp_min 평균최저기온 최저기온 minTa TA_MIN",
    "temp_max": "temp_max 평균최고기온 최고기온 maxTa TA_MAX",
    "relative_humidity": "relative_humidity 평균상대습도 평균습도 avgRhm HM_AVG 습도 hm",
    "wind_speed": "wind_speed 평균풍속 avgWs WS_AVG 풍속 ws",
    "wind_direction": "wind_direction 풍향 wd",
    "pressure": "pressure 평균현지기압 avgPa PA_AVG 현지기압 pa",
    "vapor_pressure": "vapor_pressure 평균증기압 평균수증기압 avgPv PV_AVG 증기압 pv",
    "precipitation": "precipitation 월합강수량 일강수량 sumRn 강수량 rn RN_DAY",
    "visibility": "visibility 시정 vs",
    "sunshine_percent": "일조율",
}
# These names mean something else at one time step: a month's extreme, the day's rain so far.
MISLEADING = {"monthly": {"최저기온", "최고기온"}, "hourly": {"rnday"}}
CLOCK = ("time", "year", "month", "day", "day_of_year", "hour", "minute")
_TENS_OF_METRES = {"시정", "vs"}
_FLAG = re.compile(r"qc(플래그|flag|flg)$")
# KMA's shortest names mean other things elsewhere: to FAO, Rn is net radiation.
_SHORT = {"ss", "si", "ta", "hm", "ws", "wd", "pa", "pv", "rn", "vs"}


@dataclass(frozen=True)
class Meaning:
    column: str
    rank: int  # the lowest wins; the user's own mapping is -1
    unit: str = ""
    is_flag: bool = False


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
        self.own = {_squeezed(old): own_meaning(old, new) for old, new in (columns or {}).items()}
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


def doubtful(meanings: Mapping[str, Meaning]) -> list[str]:
    """The headers with one of KMA's shortest names, unless the others show that it is KMA's."""
    keys = set(map(key, meanings))
    if keys & {"tm", "stnid"} or (keys & {"ss", "si", "hm"} and len(keys & {*_SHORT, "stn"}) > 1):
        return []
    return [
        header
        for header, meaning in meanings.items()
        if key(header) in _SHORT and meaning.rank >= 0
        if not is_unit(meaning.column, _unit_in(header))
    ]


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


def own_meaning(header: str, target: str) -> Meaning:
    column, _, unit = (part.strip() for part in str(target).partition(":"))
    allowed = ["station", "name", *CLOCK, *VARIABLES]
    if column not in allowed:
        raise InputError(
            f"`columns` maps {header} to {column!r}, which is no column of the records. Write "
            f"COLUMN or COLUMN:UNIT, with one of: {', '.join(allowed)}."
        )
    return Meaning(column, -1, unit)
