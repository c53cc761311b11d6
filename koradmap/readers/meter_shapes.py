"""A meter's table in any shape, to one row for each plant, unit and time.

Times may stand in rows or in headers, and so may plants and their units.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from koradmap.errors import InputError, listed, note, warn
from koradmap.formats.numbers import distinct, where
from koradmap.formats.tables import Layout, Table
from koradmap.formats.times import times
from koradmap.readers import own_names, units
from koradmap.readers.columns import NAMED_BY_USER, Column, Kind, Meaning
from koradmap.readers.dates import CLOCK, CLOCK_NAMES, Stamps, dates_of, stamps_of
from koradmap.readers.matching import Matched, remedy
from koradmap.records.schema import DAY, HOUR, MONTH
from koradmap.records.stations import labels, unpadded

_KOREAN = "(태양광|pv|인버터|일일|일간?|금일|당일|월간?|금월|당월|시간당?|총|실제?|ac)*"
_MADE = "(발전량|발전전력량|발전실적|생산량|구입전력량|구입량|거래량|전력거래량|송전량|판매량)"
_ENGLISH = "(pv|solar|ac|daily|monthly|hourly|today|actual|system|net)*"
_OUTPUT = "(energy|output|generation|yield|production|generated|produced)+(today)?"
_ENERGY = f"({_KOREAN}{_MADE}|{_ENGLISH}{_OUTPUT}|[kmg]?wh)"
_NOT_MEASURED = (
    "예측|예상|추정|목표|계획|전년|전월|전일|forecast|predict|expect|target|budget|estimat"
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_PERIOD = rf"(h|hr|hour)?\d[\d/시년월일]*h?|({'|'.join(_MONTHS)})[a-z]*\d*"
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
                return "station" in meant and sum(map(_is_dated, periods)) >= FEWEST_PERIODS
            has_plants = any(self.in_header(header) is not None for header in headers if header)
            return bool(meant & {"kwh", "running_total"}) or has_plants or len(periods) > 1

        return replace(METERS.layout, is_header=is_header)


@dataclass(frozen=True)
class _Series:
    """One column of output."""

    header: str
    when: NDArray[np.datetime64]
    plant: int | None = None  # where the header names one
    unit: str = ""


def unfolded(table: Table, asked: Asked, utc_offset: float) -> tuple[pd.DataFrame, Stamps]:
    """`plant` (its place in the list), `unit`, `time`, `kwh`, and the `unit_kwh` it came in."""
    dated_rows = METERS.meant(table.cells) & set(METERS.keys)
    matched = Matched(table, METERS)
    in_headers = {h: at for h in table.cells if (at := asked.in_header(h)) is not None}
    periods = [h for h in matched.headers("period") if h not in in_headers]
    if matched.headers("station") or any(m.rank == NAMED_BY_USER for m in _outputs(matched)):
        in_headers = {}
    plant, unit = _plants_of_rows(matched, asked, needed=not in_headers)
    if table.cells.empty:
        return pd.DataFrame(), Stamps("", np.array([], "datetime64[s]"), False, "")

    if not dated_rows:
        series, stamps = _dated_headers(matched, periods, utc_offset)
    elif len(periods) >= FEWEST_PERIODS and not _is_named(matched) and not in_headers:
        series, stamps = _numbered_headers(matched, periods, utc_offset)
    else:
        stamps = stamps_of(matched, utc_offset)
        series = _plant_headers(matched, in_headers, stamps) or _single(matched, stamps)

    values = matched.values([one.header for one in series])
    scale = _unit_of_rows(matched)
    parts = []
    for one in series:
        declared = matched.conversion(one.header) or units.Conversion()
        factor = np.where(np.isnan(scale), declared.factor, scale)
        part = {
            "plant": plant if one.plant is None else one.plant,
            "unit": unit + one.unit,
            "time": one.when,
            "kwh": values[one.header] * factor / declared.factor,
            "unit_kwh": factor,
            "is_power": not units.plain(matched.meanings[one.header].unit or "h").endswith(
                ("h", "j")
            ),
            "is_counter": matched.meanings[one.header].column.name == "running_total",
        }
        parts.append(pd.DataFrame(part)[~np.isnat(one.when)])
    matched.say()
    return pd.concat(parts, ignore_index=True), stamps


def _outputs(matched: Matched) -> list[Meaning]:
    return [one for one in matched.meanings.values() if one.column.name in ("kwh", "running_total")]


def _is_named(matched: Matched) -> bool:
    return any(meaning.rank == NAMED_BY_USER for meaning in _outputs(matched))


def _plants_of_rows(
    matched: Matched, asked: Asked, needed: bool
) -> tuple[NDArray[np.intp], NDArray[np.object_]]:
    """Each row's plant, and the text that tells its units apart. Other plants' rows are removed."""
    table = matched.table
    naming = [h for h, one in matched.meanings.items() if one.column.name == "station"]
    named_by_user = [h for h in naming if matched.meanings[h].rank == NAMED_BY_USER]
    _fill_merged_cells(table, naming)
    found = {header: _plants_in(table.cells[header], asked) for header in named_by_user or naming}
    found = {header: plants for header, plants in found.items() if (plants >= 0).any()}
    plant = np.zeros(len(table.cells), np.intp)
    if found:
        header, plant = max(found.items(), key=lambda pair: (pair[1] >= 0).sum())
        if any(((other != plant) & (other >= 0)).any() for other in found.values()):
            raise InputError(
                f"{table.name} names the plants in {' and in '.join(found)}. Say which is meant, "
                f"as in {remedy(header, 'station')}."
            )
        matched.used[header] = "station"
        matched.require(header, ~where(table.cells[header], bool))
        if len(others := pd.unique(labels(table.cells[header][plant < 0]))):
            warn(f"{table.name} also has {listed(others)}, which are not among the plants.")
    elif needed:
        plant[:] = _only_plant(matched, asked)
    table.cells, plant = table.cells[plant >= 0], plant[plant >= 0]

    unit = np.full(len(plant), "", object)
    for header, meaning in matched.meanings.items():
        if meaning.column.name in ("station", "unit"):
            codes, texts = distinct(table.cells[header])
            unit = unit + np.array([f"{text} " for text in texts], object)[codes]
            if len(set(zip(plant, codes, strict=True))) > len(set(plant)):
                matched.used.setdefault(header, "unit")
    return plant, unit


def _fill_merged_cells(table: Table, headers: Iterable[str]) -> None:
    """A workbook names a plant once, in a cell that is merged down its rows."""
    for header in headers if table.counted_in == "row" and ", sheet " in table.name else ():
        filled = where(table.cells[header], bool)
        table.cells[header] = table.cells[header].where(filled).ffill()


def _plants_in(cells: pd.Series, asked: Asked) -> NDArray[np.intp]:
    codes, texts = distinct(cells)
    found = (asked.plant(text.removesuffix(".0")) if text else None for text in texts)
    return np.array([-1 if at is None else at for at in found], np.intp)[codes]


def _only_plant(matched: Matched, asked: Asked) -> int:
    """For a table that names no plant that was asked for. -1 passes it over."""
    table = matched.table
    in_name = asked.plant(re.split(r", sheet |[/\\]", table.name)[-1].rsplit(".", 1)[0])
    if in_name is not None and not matched.headers("station"):
        return in_name  # one sheet or file for each plant
    held = {h: pd.unique(labels(table.cells[h])) for h in matched.headers("station")}
    most = max(held.values(), key=len, default=[])
    if len(asked.labels) == 1 and len(most) <= 1:
        if len(most) and asked.labels != ["place"]:
            warn(f"{table.name} has the output of {most[0]}, which is taken for {asked.labels[0]}.")
        return 0
    theirs = listed(most, 4) or "it names none"
    table.left_out.clear()
    raise NoSuchPlant(
        f"No plant in {table.name} ({theirs}) is among the plants ({listed(asked.labels, 4)}). "
        f"Give `sites` with the same labels, and {remedy('HEADER', 'station')} for their column. "
        f"If these are one plant's inverters, use {remedy(next(iter(held), 'HEADER'), 'unit')}."
    )


class NoSuchPlant(InputError):
    """Among several files or sheets, such a table is passed over."""


def _single(matched: Matched, stamps: Stamps) -> list[_Series]:
    """One column, or several that the user has each named as output, which are summed."""
    rivals = matched.headers("kwh") if not _counter_is_named(matched) else []
    if len(rivals) > 1 and all(map(own_names.is_named_in_full, rivals)):
        matched.used |= dict.fromkeys(rivals, "kwh")
        return [_Series(header, stamps.when, unit=header) for header in rivals]
    header = matched.header("kwh" if rivals else "running_total")
    if header is None:
        raise METERS.layout.missing_from(matched.table.name, [matched.table.headers])
    return [_Series(header, stamps.when)]


def _counter_is_named(matched: Matched) -> bool:
    return any(matched.meanings[h].rank == NAMED_BY_USER for h in matched.headers("running_total"))


def _plant_headers(matched: Matched, plants: dict[str, int], stamps: Stamps) -> list[_Series]:
    for plant in set(plants.values()):
        own = [header for header, at in plants.items() if at == plant]
        marked = [h for h in own if _UNIT_MARK.search(_folded(re.sub(_ENERGY + r"|\(.*", "", h)))]
        if len(own) > 1 and len(marked) < len(own):
            raise InputError(
                f"{matched.table.name} has several columns for one plant: {listed(own)}. Pass over "
                f"those that are not its output, as in {remedy(own[-1], own_names.NONE)}."
            )
    for header in plants:
        remarks = re.findall(r"[(\[]([^)\]]*)[)\]]", header) + re.findall(r"(?i)[kmg]?wh$", header)
        unit = next((one for one in remarks if units.is_unit(units.ENERGY, one)), "")
        others = tuple(remark for remark in remarks if remark != unit)
        unit = unit or matched.unit_in_title(METERS["kwh"])
        matched.meanings[header] = Meaning(METERS["kwh"], 0, unit, others)
        matched.used[header] = "kwh"
    return [_Series(header, stamps.when, at, header) for header, at in plants.items()]


def _dated_headers(
    matched: Matched, headers: list[str], utc_offset: float
) -> tuple[list[_Series], Stamps]:
    """One row for each plant, under headers such as 2022-01."""
    table = matched.table
    headers = list(filter(_is_dated, headers))
    cells = pd.DataFrame({"headers": [_period_text(header) for header in headers]})
    when, are_months = times(replace(table, cells=cells), "headers", utc_offset)
    _use_as_periods(matched, headers, "kwh by date")
    rows = len(table.cells)
    series = [_Series(h, np.repeat(time, rows)) for h, time in zip(headers, when, strict=True)]
    return series, Stamps("headers", when, are_months, "")


def _numbered_headers(
    matched: Matched, headers: list[str], utc_offset: float
) -> tuple[list[_Series], Stamps]:
    """Headers that count the hours of each row's day, the days of its month, or its months."""
    table, year = matched.table, matched.header("year")
    counts = np.array([_count(header) for header in headers])
    if year and {one.column.name for one in matched.meanings.values()} & set(CLOCK_NAMES) == {
        "year"
    }:
        stamps, step = Stamps(year, dates_of(table, year), True, ""), "month"
        matched.require(year, np.isnat(stamps.when))
    else:
        stamps = stamps_of(matched, utc_offset)
        step = "day" if stamps.are_months else "hour"
    last = {"hour": 24, "day": 31, "month": 12}[step]
    marks = set(re.findall("[시일월](?!발전)", "".join(map(_period_text, headers))))
    in_order = np.array_equal(np.sort(counts), np.arange(counts.min(), counts.min() + len(counts)))
    if (
        not in_order
        or counts.max() > last
        or marks - {dict(hour="시", day="일", month="월")[step]}
        or (step == "hour" and len(counts) < 8)
        or (stamps.when.view("int64") % 86400).any()
    ):
        if matched.headers("kwh") or matched.headers("running_total"):
            return _single(matched, stamps), stamps
        raise InputError(
            f"{table.name}: the columns {listed(headers, 4)} do not count the {step}s of each row, "
            f"once each. Name the output as in {remedy('HEADER', 'kwh')}."
        )
    _use_as_periods(matched, headers, f"kwh by {step}")
    if step == "hour":
        are_starts = stamps.said == "start" or (counts.min() == 0 and counts.max() < 24)
        meant = "starts" if are_starts else "ends"
        note(f"{table.name}: {headers[-1]} is read as the hour that {meant} then.")
        whens = [stamps.when + (count + are_starts) * HOUR for count in counts]
        stamps = replace(stamps, said="end")
    elif step == "day":
        whens = [_within_month(stamps.when, count) for count in counts]
        stamps = replace(stamps, are_months=False)
    else:
        january = stamps.when.astype("datetime64[M]")
        whens = [(january + (count - 1) * MONTH).astype("datetime64[s]") for count in counts]
    return list(map(_Series, headers, whens)), stamps


def _within_month(firsts: NDArray[np.datetime64], day: int) -> NDArray[np.datetime64]:
    dates = firsts + (day - 1) * DAY
    exists = dates.astype("datetime64[M]") == firsts.astype("datetime64[M]")
    return np.where(exists, dates, np.datetime64("NaT"))


def _use_as_periods(matched: Matched, headers: list[str], meant: str) -> None:
    """Often the first alone names the unit."""
    named = {matched.meanings[header].unit for header in headers} - {""}
    for header in headers:
        matched.used[header] = meant
        if len(named) == 1:
            matched.set_unit(header, min(named))


def _unit_of_rows(matched: Matched) -> NDArray[np.float64]:
    """kWh in each row's own unit, where a column names it; else NaN."""
    cells = matched.table.cells
    for header in [*matched.headers("measured_in"), *matched.headers("unit")]:
        codes, texts = distinct(cells[header])
        if any(texts) and all(units.is_unit(units.ENERGY, text) for text in texts if text):
            matched.used[header] = "the unit of each row"
            conversions = (units.conversion(units.ENERGY, text) if text else None for text in texts)
            return np.array([one.factor if one else np.nan for one in conversions])[codes]
    return np.full(len(cells), np.nan)


def _period_text(header: str) -> str:
    return re.sub(rf"(?i)[(\[].*?[)\]]|{_MADE}|{_OUTPUT}|[kmg]?wh| #\d+$", "", header).strip(" _")


def _is_dated(header: str) -> bool:
    return bool(re.match(r"(19|20)\d\d\D?\D?\d|[A-Za-z]{3,9}[- ]\d\d", _period_text(header)))


def _count(header: str) -> int:
    """The hour, day or month. A span of hours is named by its end."""
    text = re.sub(":00", "", _period_text(header)).casefold()
    if text[:3] in _MONTHS:
        return _MONTHS.index(text[:3]) + 1
    figures = [int(figure) for figure in re.findall(r"\d+", text.removesuffix(".0"))]
    return 24 if figures == [23, 0] else figures[-1]


def _folded(text: str) -> str:
    return re.sub(r"[\s_()\[\]]", "", text.casefold())
