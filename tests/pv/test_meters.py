"""One made-up meter in the shapes that operators and portals give it. Each is read as written."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import koradmap as km
from koradmap.io.columns import naming
from koradmap.pv.check.findings import by_day
from koradmap.pv.check.repairs import clock_findings
from koradmap.pv.meters import read_meter

PLANTS = pd.DataFrame({"station": ["가람", "나래"], "lon": 127.4})
DATES = pd.date_range("2022-01-25", "2022-03-05")


def hours_of(seed, size=1):
    """(days, 24) in whole kWh. The afternoons are the stronger, so a mirrored day would show."""
    shape = np.clip(np.sin((np.arange(1, 25) - 7) / 12 * np.pi), 0, 1) * np.linspace(1, 1.3, 24)
    weather = np.random.default_rng(seed).uniform(0.2, 1, (len(DATES), 1))
    return (400 * size * shape * weather).round()


HOURS = hours_of(0)
ENDS = pd.date_range(DATES[0] + pd.Timedelta("1h"), periods=HOURS.size, freq="h")
DAYS = pd.Series(HOURS.sum(axis=1), DATES)
MONTHS = pd.Series(
    [9100.0, 10400, 13300, 14800, 15400, 12900, 11200, 12100, 11700, 12600, 8800, 8100],
    pd.date_range("2022-01", periods=12, freq="MS"),
)


def read(table, plants=PLANTS[:1], columns=None, name="a.csv"):
    if isinstance(table, pd.DataFrame):
        table.to_excel(name, index=False) if name.endswith("xlsx") else table.to_csv(
            name, index=False
        )
    else:
        Path(name).write_text(table, "utf-8", newline="")
    with naming(columns):
        return read_meter(name, plants, 9).table.set_index("time")


def same(found, expected, atol=1e-6):
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found["measured_kwh"], expected, atol=atol)


def as_rows(hours, plant, unit):
    return pd.DataFrame({"발전소명": plant, "호기": unit, "when": ENDS, "kwh": hours.ravel()})


def laid_out(rows, shape, dates, unit):
    """`rows` has the kWh of each plant, unit and hour's end."""
    day = (rows["when"] - pd.Timedelta("1h")).dt.strftime(dates).rename("일자")
    hour = (rows["when"] - pd.Timedelta("1h")).dt.hour + 1
    who = rows[["발전소명", "호기"]]
    if shape == "hour beside the day":
        return who.assign(일자=day, 시간=hour, **{f"발전량({unit})": rows["kwh"]})
    if shape == "stamps":
        return who.assign(일시=day + " " + hour.astype(str) + ":00", **{unit: rows["kwh"]})
    if shape == "starts":
        stamps = day + " " + (hour - 1).astype(str) + ":00"
        return who.assign(**{"Date/Time": stamps, f"energy_{unit}": rows["kwh"]})
    if shape == "plants as columns":
        names = rows["발전소명"] + " " + rows["호기"].astype(str) + f"호기 ({unit})"
        wide = rows.assign(names=names, 일자=day, 시간=hour)
        return wide.pivot(index=["일자", "시간"], columns="names", values="kwh").reset_index()
    headers = {
        "24 columns": [f"{at}시 발전량({unit})" for at in range(1, 25)],
        "from zero": [f"{at:02}:00" + f" ({unit})" * (at == 0) for at in range(24)],
        "spans": [f"{at}~{at + 1}시[{unit}]" for at in range(24)],
    }[shape]
    wide = rows.assign(일자=day, hour=hour).pivot(
        index=[*who, "일자"], columns="hour", values="kwh"
    )
    return wide.set_axis(headers, axis=1).assign(합계=wide.sum(axis=1)).reset_index()


@pytest.mark.warned("as the start of its period", "not among the plants")
@settings(max_examples=60)
@given(
    st.integers(0, 1000),
    st.sampled_from(
        [
            "hour beside the day",
            "stamps",
            "starts",
            "plants as columns",
            "24 columns",
            "from zero",
            "spans",
        ]
    ),
    st.sampled_from(
        ["%Y-%m-%d", "%Y.%m.%d", "%Y%m%d", "%m/%d/%Y", "%Y년 %m월 %d일", "%Y-%m-%d (%a)"]
    ),
    st.sampled_from([("Wh", 1000), ("kWh", 1), ("MWh", 0.001)]),
    st.sampled_from([(",", ".", "cp949"), (";", ",", "utf-8-sig"), ("\t", ".", "utf-16")]),
    st.booleans(),
)
@pytest.mark.slow
def test_one_table_in_many_layouts(seed, shape, dates, unit, saving, backwards):  # noqa: PLR0917
    one, two, three = hours_of(seed), hours_of(seed + 1, 0.5), hours_of(seed + 2, 3)
    units = [(one, "가람", 1), (two, "나래", 1), (three, "나래", 2), (one, "다솜", 1)]
    rows = pd.concat([as_rows(*unit) for unit in units], ignore_index=True)
    table = laid_out(rows.assign(kwh=(rows["kwh"] * unit[1]).round(6)), shape, dates, unit[0])
    table = table[::-1] if backwards else table
    table.to_csv("a.csv", index=False, sep=saving[0], decimal=saving[1], encoding=saving[2])
    found = read_meter("a.csv", PLANTS, 9).table.set_index("time")
    same(found.query("station == '가람'"), pd.Series(one.ravel(), ENDS))
    same(found.query("station == '나래'"), pd.Series((two + three).ravel(), ENDS))


@pytest.mark.warned("Excel's day numbers", "dates such as", "left out as totals")
@pytest.mark.parametrize(
    ("headers", "line"),
    [
        ("발전일자,일일발전량", lambda day, kwh: f'{day:%y.%m.%d},"{kwh:,.0f}"'),
        (
            "기준일자,구입전력량",
            lambda day, kwh: f"{day:%Y-%m-%d}({'월화수목금토일'[day.weekday()]}),{kwh}",
        ),
        ("Time,PV(kWh),Feed-in(kWh)", lambda day, kwh: f"{day:%Y-%m-%d} 12:00,{kwh},{kwh / 2}"),
        ("Date,Yield", lambda day, kwh: f"{day:%d.%m.%y},{kwh / 1000} MWh"),
        ("날짜,발전량(예측),발전량(실적)", lambda day, kwh: f"{day:%Y%m%d},{kwh + 9},{kwh}"),
        ("날짜,누적발전량,금일발전량", lambda day, kwh: f"{day:%Y%m%d},99999,{kwh}"),
        ("날짜,발전량(천kWh)", lambda day, kwh: f"{day:%Y%m%d},{kwh / 1000}"),
        ("(단위: MWh)\n날짜,발전량", lambda day, kwh: f"{day:%Y%m%d},{kwh / 1000}"),
        ("날짜,Production\n,Wh", lambda day, kwh: f"{day:%Y%m%d},{kwh * 1000}"),
        ("날짜,발전량,단위", lambda day, kwh: f"{day:%Y%m%d},{kwh / 1000},MWh"),
        (
            "date,kWh,MWh",
            lambda day, kwh: f"{(day - pd.Timestamp('1899-12-30')).days},{kwh},{kwh / 1000}",
        ),
    ],
)
def test_days(headers, line):
    same(read("\n".join([headers, *map(line, DATES, DAYS)])), DAYS)


@pytest.mark.warned("is read as October")
@pytest.mark.parametrize(
    ("header", "month"),
    [
        ("정산월", lambda first: f"{first:%Y년 %m월분}"),
        ("month", lambda first: f"{first:%Y-%m}"),
        ("년월", lambda first: float(f"{first:%Y.%m}")),
        ("년월", lambda first: float(f"{first.year}.{first.month}")),
        ("기간", lambda first: f"{first:%Y.%m.%d}~{first:%Y.%m}.{first.days_in_month}"),
        ("time", lambda first: first + pd.offsets.MonthEnd()),
    ],
)
def test_bills(header, month):
    same(
        read(pd.DataFrame({header: MONTHS.index.map(month), "발전량": MONTHS}), name="a.xlsx"),
        MONTHS,
    )


@pytest.mark.warned("not among the plants")
def test_months_and_days_as_columns():
    by_month = {f"{first.month}월": [kwh] for first, kwh in MONTHS.items()}
    same(read(pd.DataFrame({"연도": "2022년", **by_month, "계": 1})), MONTHS)
    dated = {f"{first:%Y-%m}": [5, kwh] for first, kwh in MONTHS.items()}
    same(read(pd.DataFrame({"발전소": ["다솜", "가람"], **dated})), MONTHS)
    grid = DAYS.groupby([DATES.strftime("%Y-%m").rename("년월"), DATES.day]).sum().unstack()
    same(read(grid.add_suffix("일").reset_index()), DAYS)


def test_one_bill_is_a_month():
    Path("a.csv").write_text("time,kwh\n2022-05,15000\n", "utf-8")
    assert read_meter("a.csv", PLANTS[:1], 9).step == "monthly"


def test_a_header_in_two_rows():
    lines = [
        f"{day:%Y-%m-%d}," + ",".join(map(str, row / 1000))
        for day, row in zip(DATES, HOURS, strict=True)
    ]
    headers = ["일자,발전량(MWh)" + "," * 23, "," + ",".join(map(str, range(1, 25)))]
    same(read("\n".join(headers + lines)), pd.Series(HOURS.ravel(), ENDS))


def test_two_columns_that_could_be_the_output_are_a_question():
    table = pd.DataFrame({"일자": DATES, "발전량(동쪽)": DAYS / 4, "발전량(서쪽)": DAYS * 3 / 4})
    question = r"two columns for kwh: 발전량\(동쪽\), 발전량\(서쪽\).* If they are parts of it"
    with pytest.raises(km.InputError, match=question):
        read(table)
    same(read(table, columns={"발전량(동쪽)": "kwh"}), DAYS / 4)
    same(read(table, columns=dict.fromkeys(table.columns[1:], "kwh")), DAYS)


@pytest.mark.parametrize("header", ["발전량(원)", "Yield (kWh/kWp)", "발전량(%)"])
def test_another_quantity_is_no_output(header):
    with pytest.raises(km.InputError, match="no known unit"):
        read(pd.DataFrame({"일자": DATES, header: DAYS}))


@pytest.mark.warned("holds a running total")
def test_running_totals():
    lifetime = 380_000 + DAYS.cumsum()
    same(read(pd.DataFrame({"time": DATES, "kwh": lifetime})), DAYS[1:])
    for wrong in (0, 17, 9e6):
        found = read(pd.DataFrame({"time": DATES, "kwh": lifetime.mask(DATES[9] == DATES, wrong)}))
        same(found, DAYS[found.index])
        assert len(found) >= len(DAYS) - 4
    month_so_far = DAYS.groupby(DATES.month).cumsum()
    same(read(pd.DataFrame({"일자": DATES, "월발전량": month_so_far})), DAYS[1:])
    day_so_far = pd.DataFrame({"일시": ENDS, "금일발전량": HOURS.cumsum(axis=1).ravel()})
    same(read(day_so_far), pd.Series(HOURS.ravel(), ENDS))
    on_firsts = pd.date_range("2022-01", periods=13, freq="MS")
    same(read(pd.DataFrame({"일자": on_firsts, "지침": [70, *(70 + MONTHS.cumsum())]})), MONTHS)


@pytest.mark.warned("as the start of its period")
@pytest.mark.parametrize(("header", "factor"), [("Energy (kWh)", 0.25), ("Output (kW)", 1)])
def test_quarters_of_an_hour(header, factor):
    starts = pd.date_range(DATES[0], periods=4 * HOURS.size, freq="15min")
    values = factor * np.outer(HOURS.ravel(), [0.4, 0.8, 1.2, 1.6]).ravel()
    same(read(pd.DataFrame({"Time": starts, header: values})), pd.Series(HOURS.ravel(), ENDS))


def test_clocks():
    expected, utc = pd.Series(HOURS.ravel(), ENDS), ENDS - pd.Timedelta("9h")
    same(read(pd.DataFrame({"time (UTC)": utc, "kwh": HOURS.ravel()})), expected)
    with pytest.warns(km.KoradmapWarning, match="read as UTC"):
        same(read(pd.DataFrame({"time": utc, "kwh": HOURS.ravel()})), expected)
    with pytest.warns(km.KoradmapWarning, match="5 hours after noon, so its clock is wrong"):
        read(pd.DataFrame({"time": ENDS + pd.Timedelta("5h"), "kwh": HOURS.ravel()}))
    starts = pd.DataFrame({"time": ENDS - pd.Timedelta("1h"), "kwh": HOURS.ravel()})[5:]
    same(read(starts, columns={"time": "time:start"}), expected[5:])


def test_other_plants_totals_and_silent_units(caplog):
    text = """지점,날짜,발전기명,호기,발전량
대전,2022-05-01,가람,1,10
대전,2022-05-01,가람,2,30
대전,2022-05-01,가람,소계,40
대전,2022-05-02,가람,1,11
대전,2022-05-02,가람,2,-
대전,2022-05-02,다솜,1,점검
,합계,,,51
"""
    with pytest.warns(km.KoradmapWarning) as warned, caplog.at_level("INFO"):
        assert read(text)["measured_kwh"].to_dict() == {pd.Timestamp("2022-05-01"): 40}
    said = " ".join(str(one.message) for one in warned)
    assert re.search(r"also has 다솜.*line 4 .*line 8 .*1 day", said)
    assert "발전기명 → station, 호기 → unit, 발전량 → kwh. Passed over: 지점." in caplog.text


@pytest.mark.warned("Passed over:")
def test_a_sheet_for_each_plant():
    with pd.ExcelWriter("a.xlsx") as book:
        for size, plant in enumerate(["다솜", "나래", "가람"], 1):
            pd.DataFrame({"일자": DATES, "발전량": size * DAYS}).to_excel(
                book, sheet_name=plant, index=False
            )
    sums = read_meter("a.xlsx", PLANTS, 9).table.groupby("station")["measured_kwh"].sum()
    assert sums.to_dict() == {"가람": 3 * DAYS.sum(), "나래": 2 * DAYS.sum()}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,kwh\n22.01.01,5\n22.02.01,6\n22.03.01,6\n", "ambiguous"),
        ("date;kwh\n2022-05-01;3.982\n2022-05-02;2.330\n", "decimals or for thousands"),
        ("기간,kwh\n2022.01.15~2022.02.14,5\n", "no calendar month"),
        ("date,kwh\n2022-05-01,5\n,6\n", "line 3.*is empty"),
        ("date,설비,kwh\n2022-05-01,a,5\n2022-05-01,b,6\n", "two different values"),
        ("정산월,검침기간,kwh\n2022-02,2022.01.15~2022.02.14,5\n", "middle of a month"),
        ("정산월,시작일,종료일,kwh\n2022-02,2022-01-15,2022-02-14,5\n", "middle of a month"),
        ("date,발전량(예측)\n2022-05-01,5\n", "no header"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(km.InputError, match=f"a.csv.*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("above", "below", "shares"),
    [
        (["발전량(kWh)"], ["1호기", "2호기"], [0.7, 0.3]),
        (["발전량(kWh)"], ["인버터1", "인버터2", "합계"], [0.7, 0.3, 1]),
        (["발전량"], ["전년", "금년"], [0.8, 1]),
        (["나래", None, "가람"], ["목표", "발전량", "목표", "발전량"], [2, 3, 4, 1]),
        (["가람", None, "나래"], ["1호기", "2호기", "1호기"], [0.7, 0.3, 5]),
    ],
)
def test_merged_headers_in_a_workbook(above, below, shares):
    rows = [[day, *(kwh * share for share in shares)] for day, kwh in DAYS.items()]
    merged = [None] * (len(below) - len(above))
    table = pd.DataFrame([["일자", *above, *merged], [None, *below], *rows])
    table.to_excel("a.xlsx", header=False, index=False)
    same(read_meter("a.xlsx", PLANTS[:1], 9).table.set_index("time"), DAYS)


@pytest.mark.warned("as they are not PV", "left out as totals", "not among the plants")
@pytest.mark.parametrize(
    ("headers", "lines"),
    [
        ("일자,발전소명,발전량", "{day},가람,{kwh}\n{day},가람2호,77"),
        ("일자,발전소명,발전량", "{day},가람#1,{half}\n,가람#2,{half}"),
        ("일자,호기,발전원,발전량", "{day},1,태양광,{kwh}\n{day},2,풍력,77"),
        ("일자,계기번호,발전량", "{day},1001,{half}\n{day},1002,{half}\n{day},전체,{kwh}"),
        ("time,kwh,inverter", "{day},{kwh},A{month}"),
    ],
)
def test_what_belongs_to_a_plant(headers, lines):
    rows = [
        lines.format(day=day.date(), kwh=kwh, half=kwh / 2, month=day.month)
        for day, kwh in DAYS.items()
    ]
    same(read("\n".join([headers, *rows])), DAYS)


@pytest.mark.warned("holds a running total")
def test_readings_that_close_their_period():
    next_day, next_month = DATES + pd.Timedelta("1D"), MONTHS.index + pd.DateOffset(months=1)
    same(
        read(
            pd.DataFrame({"time": next_day, "kwh": DAYS.to_numpy()}), columns={"time": "time:end"}
        ),
        DAYS,
    )
    same(read(pd.DataFrame({"검침일": next_month, "발전량": MONTHS.to_numpy()})), MONTHS)
    dial = {"년월": MONTHS.index.strftime("%Y-%m"), "지침": MONTHS.cumsum() / 40, "배율": 40}
    same(read(pd.DataFrame(dial)), MONTHS[1:])


@pytest.mark.parametrize("typed", ["2012-02-10", "2023-02-10", "2021-02-10"])
def test_a_mistyped_year_is_named_and_put_right(typed):
    text = DAYS.rename_axis("time").to_csv(header=["kwh"]).replace("2022-02-10", typed)
    with pytest.warns(km.KoradmapWarning, match=f"line 18: {typed} stands among dates of 2022"):
        same(read(text), DAYS)


def test_a_far_date_that_fits_nowhere_is_left_out():
    text = DAYS.rename_axis("time").to_csv(header=["kwh"]) + "2031-09-09,500\n"
    with pytest.warns(km.KoradmapWarning, match="2031-09-09 lies far from all other dates"):
        same(read(text), DAYS)


def test_output_with_a_negative_sign():
    with pytest.warns(km.KoradmapWarning, match="the sign is turned"):
        same(read(pd.DataFrame({"time": DATES, "kwh": -DAYS.array})), DAYS)


@pytest.mark.warned("holds a running total")
@pytest.mark.parametrize("seconds", [(595, 611), (200, 900)])
def test_a_counter_that_is_read_at_uneven_times(seconds):
    elapsed = np.random.default_rng(5).integers(*seconds, 9000).cumsum()
    elapsed = elapsed[elapsed < 3600 * HOURS.size]
    dial = 51_200 + np.interp(elapsed, 3600 * np.arange(1, HOURS.size + 1), HOURS.cumsum())
    times = DATES[0] + pd.to_timedelta(elapsed, "s")
    hours = read(pd.DataFrame({"time": times, "누적발전량(kWh)": dial}))["measured_kwh"]
    assert by_day(hours).to_numpy() == pytest.approx(DAYS.to_numpy())


def test_a_battery_is_no_wrong_clock():
    stored = HOURS.copy()
    stored[:, 17:23] += stored[:, 10:16].sum(axis=1, keepdims=True) / 6
    stored[:, 10:16] = 0
    hours = read(pd.DataFrame({"time": ENDS, "kwh": stored.ravel()}))["measured_kwh"]
    sunny = pd.Series(HOURS.ravel(), hours.index)
    assert clock_findings(hours, sunny) == [{"kind": "battery"}]
    for shift in (-9, -5, 3, 6, 12):
        assert clock_findings(sunny.shift(shift), sunny)[0]["kind"] != "battery"
