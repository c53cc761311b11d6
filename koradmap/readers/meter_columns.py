"""The columns of a meter's table, and the plants that it may name."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from koradmap.formats.tables import Layout
from koradmap.readers import units
from koradmap.readers.columns import Column, Kind
from koradmap.readers.dates import CLOCK
from koradmap.readers.matching import remedy
from koradmap.records.stations import unpadded

_KOREAN = "(태양광|pv|인버터|일일|일간?|금일|당일|월간?|금월|당월|시간당?|총|실제?|ac)*"
_MADE = "(발전량|발전전력량|발전실적|생산량|구입전력량|구입량|거래량|전력거래량|송전량|판매량)"
_ENGLISH = "(pv|solar|ac|daily|monthly|hourly|today|actual|system|net)*"
_OUTPUT = "(energy|output|generation|yield|production|generated|produced)+(today)?"
_ENERGY = f"({_KOREAN}{_MADE}|{_ENGLISH}{_OUTPUT}|[kmg]?wh)"
_NOT_MEASURED = (
    "예측|예상|추정|목표|계획|전년|전월|전일|forecast|predict|expect|target|budget|estimat"
)
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_PERIOD = rf"(h|hr|hour)?\d[\d/시년월일]*h?|({'|'.join(MONTHS)})[a-z]*\d*"
_UNIT_MARK = re.compile(r"(#\d+|\d+호기?|(인버터|inverter|inv|unit)#?\d+)$")
FEWEST_PERIODS = 2


def _energy(name: str, headers: str) -> Column:
    return Column(name, headers, units.ENERGY, large=True, unless=_NOT_MEASURED)


METERS = Kind(
    (
        *CLOCK,
        Column(
            "station",
            "station (plant|site)(name|id)? 발전소(명|이름)? 발전구분"
            " > 발전기명? (사업|시설|설비|현장)명 > name 이름 명칭 지점(명|번호|코드)? stn(id|nm)?",
        ),
        Column("unit", "호기(명|번호)? 인버터(명|번호|id)? (unit|inverter|device)(id|no|name|sn)?"),
        Column("measured_in", "단위"),
        _energy("kwh", f"measured({_ENERGY})? > {_ENERGY} eday etoday > pv solar 전력량 발전"),
        _energy(
            "running_total",
            f"(누적|누계|적산){_ENERGY}? {_ENERGY}(누적|누계) (당월|계량기|검침)?지침값? etotal"
            f" (total|cumulative|lifetime){_ENERGY} {_ENERGY}(cumulative|lifetime) meterreading",
        ),
        _energy("period", f"{_ENERGY}?({_PERIOD}){_ENERGY}?"),
    ),
    needs=(("time", "year", "month", "day", "hour"), ("kwh", "running_total", "period")),
    expected="a time and the output (발전량). Name the columns as in "
    f"{remedy('HEADER', 'time')} and {remedy('HEADER', 'kwh')}.",
    keys=("time", "year", "month", "day", "hour"),
)


class Asked:
    """The plants whose output is wanted, and the ways in which a meter may name them."""

    def __init__(self, plants: pd.DataFrame) -> None:
        self.labels = list(plants["station"])
        spellings = [*plants.get("name", ()), *unpadded(self.labels)]
        self._by_name = {_folded(text): at % len(self.labels) for at, text in enumerate(spellings)}

    def plant(self, text: object) -> int | None:
        """Its place in the list. 가람 #2 is a unit of 가람, unless it is a plant itself."""
        whole = _folded(str(text))
        forms = whole, re.sub(r"^0+(?=\d+$)", "", whole), _UNIT_MARK.sub("", whole)
        return next((self._by_name[form] for form in forms if form in self._by_name), None)

    def in_header(self, header: str) -> int | None:
        bare = re.sub(r"[(\[][^)\]]*[)\]]", "", header)
        forms = header, bare, re.sub(_ENERGY, "", _folded(bare)), *re.findall(r"\((.*?)\)", header)
        if re.search(_NOT_MEASURED, header.casefold()) or METERS.meant([header]) - {
            "kwh",
            "period",
        }:
            return None
        return next((at for at in map(self.plant, forms) if at is not None), None)

    @property
    def layout(self) -> Layout:
        def is_header(headers: list[str]) -> bool:
            meant = METERS.meant(headers)
            periods = [header for header in headers if METERS.meant([header]) == {"period"}]
            if not meant & set(METERS.keys):  # the headers may be the dates themselves
                return "station" in meant and sum(map(is_dated, periods)) >= FEWEST_PERIODS
            has_plants = any(self.in_header(header) is not None for header in headers if header)
            return bool(meant & {"kwh", "running_total"}) or has_plants or len(periods) > 1

        return replace(METERS.layout, is_header=is_header)


@dataclass(frozen=True)
class Output:
    """One column of output."""

    header: str
    when: NDArray[np.datetime64]
    plant: int | None = None  # where the header names one
    unit: str = ""


def period_text(header: str) -> str:
    return re.sub(rf"(?i)[(\[].*?[)\]]|{_MADE}|{_OUTPUT}|[kmg]?wh| #\d+$", "", header).strip(" _")


def is_dated(header: str) -> bool:
    return bool(re.match(r"(19|20)\d\d\D?\D?\d|[A-Za-z]{3,9}[- ]\d\d", period_text(header)))


def is_unit_of_plant(header: str) -> bool:
    """Such as 가람 2호기 발전량(kWh)."""
    return bool(_UNIT_MARK.search(_folded(re.sub(_ENERGY + r"|\(.*", "", header))))


def _folded(text: str) -> str:
    return re.sub(r"[\s_()\[\]]", "", text.casefold())
