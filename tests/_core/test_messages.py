"""Messages as data, and the catalogue. conftest.py checks each message that any test provokes."""

import copy
import pickle
import re
from pathlib import Path

import pytest

import koradmap as km
from koradmap._core.language import PAGE_LABELS, catalogue, sentences, worded
from koradmap._core.options import LABELS
from koradmap.cli.console import COMMAND_LINE
from koradmap.errors import Message, captured_warnings, message_of, warn
from koradmap.finance.term_files import read_terms
from koradmap.finance.terms import TERMS
from koradmap.output import report_parts, site_report
from koradmap.places.addresses import find
from tests._core.catalogue import PACKAGE, lacking, left_in_english, literals, templates

ENGLISH_WORDS = r"[A-Za-z]{2,} [a-z]{2,} [a-z]{2,}"
# Parts of the tables of scores and of findings, which the maps' report and `validate` translate.
IN_TABLES = {
    *("Healthy instruments", "Baseline: national mean", "Baseline: inverse distance"),
    *("baseline: national mean", "baseline: inverse distance"),
    *("against own sunshine", "against own pyranometer"),
    *("one reading for", "zero for", "days in a row"),
}


def placeholders(template):
    return set(re.findall(r"(?<!\{)\{(\w+)[!:}]", template))


def said():
    return {
        one for template in {*templates(), *literals()} for one in (template, *sentences(template))
    }


@pytest.mark.slow
def test_every_template_has_korean():
    assert len(templates()) > 1000
    assert {one for template in templates() for one in lacking(template)} == set()


@pytest.mark.slow
def test_every_entry_is_still_said():
    known, pages = (
        said() | IN_TABLES,
        "".join(file.read_text("utf-8") for file in PACKAGE.rglob("*.html")),
    )
    built = re.compile(
        r"\{(count:,|number:,\.13g)\}[%\w/ -]+|[A-Z][a-z]{2,8}"
    )  # counts, and months
    entries = {english for language in ("ko", "en") for _, english in catalogue(language)}
    assert {
        one for one in entries - known if one not in pages and not built.fullmatch(one)
    } == set()
    assert {*report_parts.ON_THE_PAGE, *site_report.ON_THE_PAGE} <= known


def test_a_new_message_is_noticed(tmp_path):
    (tmp_path / "new.py").write_text(
        'warn("{name} is empty. Turn it round.", name=Message("The crate"), n=plural(2, "moon"))',
        "utf-8",
    )
    found = {one for template in templates(tmp_path) for one in lacking(template)}
    assert found == {"Turn it round.", "The crate", "{count:,} moon", "{count:,} moons"}


def test_a_finished_sentence_among_the_values_is_noticed(monkeypatch):
    monkeypatch.undo()  # this message is meant to fail conftest's check
    assert left_in_english(Message("Passed over: {cause}", cause="has no shapes")) == [
        "has no shapes"
    ]


def test_placeholders_and_arguments_are_equal():
    """A front's own wording may leave some out, and is the same in both its languages."""
    for (context, english), korean in catalogue("ko").items():
        if context is None:
            assert placeholders(korean) == placeholders(english), english
            assert korean.count("`") % 2 == 0, english
        elif (context, english) in catalogue("en"):
            assert placeholders(korean) <= placeholders(english + catalogue("en")[context, english])
    assert catalogue("en").keys() <= catalogue("ko").keys()


def test_no_korean_entry_holds_an_english_sentence():
    for korean in catalogue("ko").values():
        prose = re.sub(r"`.*?`|\{.*?\}|python -m pip install", "", korean)
        assert not re.search(ENGLISH_WORDS, prose), korean


def test_every_label_has_korean():
    assert {(None, label) for label in [*PAGE_LABELS.values(), *LABELS.values()]} <= catalogue(
        "ko"
    ).keys()


def test_every_unit_has_korean():
    for option in TERMS.values():
        assert not re.search("won|year", worded(option.with_unit(2), "ko")), option.unit
        assert not re.search("won|year", worded(Message(option.unit), "ko")), option.unit


def told(call):
    with captured_warnings() as warnings:
        try:
            call()
        except km.InputError as error:
            return message_of(error)
    return warnings[0]


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (
            lambda: km.PVSystem(azimuth=400),
            "‘방위각’에 400 값은 쓸 수 없습니다. 0~360 범위의 값을 입력해 주세요.",
        ),
        (
            lambda: km.PVSystem(losses=0.14),
            "손실은 % 단위이므로 0.14%는 거의 없는 것과 같습니다. 혹시 14 아닌가요?",
        ),
        (
            lambda: find("전남 해남군 황상면"),
            "전남광주통합특별시 해남군에서 '황상면' 지역을 찾을 수 없습니다. 혹시 황산면 아닌가요?",
        ),
        (
            lambda: read_terms({"capex_per_kw": 1432}),
            "사업 조건: ‘설치비’에 1,432원/kW 값은 쓸 수 없습니다. 20,000~100,000,000 범위여야 "
            "합니다. 천 원이나 만 원이 아닌 원 단위로 입력해 주세요.",
        ),
    ],
    ids=["range", "percent", "address", "won"],
)
def test_the_page_s_korean(call, expected):
    assert worded(told(call), "ko") == expected


def test_an_argument_is_spelt_for_each_front():
    message = told(lambda: km.search("부안", max_slope=15))
    assert message == "Limits such as `max_slope` need heights. Give `dem='auto'`, or your own."
    assert worded(message, "en", COMMAND_LINE) == (
        "Limits such as --max-slope need heights. Give --dem auto, or your own."
    )
    assert worded(message, "en").endswith("” need heights. Press “Fetch terrain”.")
    assert "--dem auto 옵션" in worded(message, "ko", COMMAND_LINE)


def test_a_user_s_text_stays_as_it_is(run):
    name = "Co. Ltd; {0} `tilt` a b.csv"
    Path(name).write_text("station,time,ghi\n108,2022-01-01,daily\n", "utf-8")
    korean = f"{name} 2행 ghi 열: 'daily' 값은 숫자가 아닙니다. 값을 고치거나 칸을 비워 주세요."
    assert worded(told(lambda: km.read(name)), "ko") == korean
    assert name in run("read", name, status=2).err


def test_python_stays_english_and_its_errors_travel(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "ko")
    with pytest.raises(km.InputError) as raised:
        read_terms({"capex_per_kw": 1432})
    error = raised.value
    assert str(error).startswith("The terms: capex_per_kw cannot be 1,432 won/kW.")
    for again in (pickle.loads(pickle.dumps(error)), copy.deepcopy(error)):
        assert str(again) == str(error)
        assert worded(message_of(again), "ko") == worded(message_of(error), "ko")
    assert str(km.InputError("a {brace}")) == "a {brace}"


def test_warnings_are_gathered_and_passed_on():
    with pytest.warns(km.KoradmapWarning) as said, captured_warnings(pass_on=True) as gathered:
        warn("one")
        warn("two")
        assert (gathered.pop(0), len(said)) == ("one", 0)
    assert [str(one.message) for one in said] == ["two"]


def test_a_key_is_hidden_at_any_depth():
    inner = Message("{name} is empty.", name="key=SECRET")
    message = Message("{plant}: {finding}", plant=Message("SECRET"), finding=inner)
    hidden = message.with_texts(lambda text: text.replace("SECRET", "***"))
    assert hidden == "***: key=*** is empty."
    assert b"SECRET" not in pickle.dumps(hidden)


def test_every_cause_in_a_search_s_account_has_korean():
    from koradmap.siting.usable_land import STATUSES

    words = {word for status in STATUSES for word in status.split(": ")}
    assert {word for word in words if (None, word) not in catalogue("ko")} == set()
