"""The command line in Korean, its routine notes, and the order of what it prints."""

import json
import re
import warnings
from pathlib import Path

import pandas as pd
import pytest

import koradmap as km
from koradmap import cli
from koradmap.cli import console

PLANT = "pv --lat 36.35 --lon 127.38 --tilt 20 --capacity-kw 100 --years 2022"
SITE = "site --lat 36.35 --lon 127.38 --maps maps --capacity-kw 500 --finance korea"
ROUTINE = "The band filter left"


def english_in(text):
    """Two words in a row. Flags, columns and keys have none."""
    return re.findall(r"(?<![-\w])[A-Za-z][a-z]+ [a-z]{2,}(?![_\w])", text.replace("koradmap ", ""))


@pytest.fixture(scope="module")
def meter(tmp_path_factory):
    days = km.pv_output(36.35, 127.38, years=2022, system=km.PVSystem(20), capacity_kw=100)
    days.loc[200, "kwh"] = -50
    file = tmp_path_factory.mktemp("meter") / "meter.csv"
    days[["time", "kwh"]].to_csv(file, index=False)
    return file


@pytest.mark.warned("")
@pytest.mark.parametrize(
    "line",
    [
        SITE,
        "map --years 2022 --resolution 20000 --no-validate --out new",
        "validate --years 2022 --leave-out block --out a.csv",
        "search --region 줄포면 --maps maps --finance korea",
        "rank --maps maps --out a.csv",
        "weather --place 해남군 --years 2022 --verbose --out a.csv",
        "check --years 2022 --out a.csv",
    ],
)
@pytest.mark.slow
def test_a_run_in_korean_has_no_english(run, maps_folder, monkeypatch, line):
    monkeypatch.setenv("LANGUAGE", "ko")
    ran = run(line)
    assert re.search("[가-힣]", ran.err + ran.out)
    assert english_in(ran.err + ran.out) == []


def test_a_refusal_in_korean_has_the_same_status(run, monkeypatch):
    english = run("site --lat 36 --lon 127 --azimuth 400", status=2).err
    assert english == "Error: --azimuth cannot be 400. Give a value from 0 to 360.\n"
    korean = "오류: --azimuth에 400 값은 쓸 수 없습니다. 0~360 범위의 값을 입력해 주세요.\n"
    assert run("site --lat 36 --lon 127 --azimuth 400 --language ko", status=2).err == korean
    assert run("site --lat 36 --lon 127 --azimuth 400", status=2).err == english
    monkeypatch.setenv("LANGUAGE", "ko")
    assert run("site --lat 36 --lon 127 --azimuth 400", status=2).err == korean


@pytest.mark.warned("")
def test_tables_and_json_are_the_same_in_both_languages(run, maps_folder, meter):
    for line in ((SITE, "--json"), (PLANT, "--measured", meter)):
        assert run(*line, "--language", "ko").out == run(*line, "--language", "en").out
    assert "pv_yield_p50" in json.loads(run(SITE, "--json", "--language", "ko").out)


def test_notes_on_the_network_wait_for_verbose(run):
    line = "weather --lat 36.35 --lon 127.38 --years 2022 --out a.csv"
    assert ROUTINE not in run(line).err
    assert ROUTINE in run(line, "--verbose").err
    assert ROUTINE in run("map --years 2022 --resolution 20000 --no-validate").err
    assert all("--verbose" in run(name, "--help").out for name in cli._COMMANDS)


@pytest.mark.warned("negative value")
def test_the_verdict_comes_last_with_its_warnings_above_it(run, meter):
    lines = run(PLANT, "--measured", meter, "--out", "a.csv").err.splitlines()
    verdict = lines.index("The plant is doing well.")
    assert all(line.startswith("  ") for line in lines[verdict + 1 :])
    assert lines[verdict - 1].startswith("Warning:")
    assert len(pd.read_csv("a.csv")) == 12


def test_a_mistyped_option_and_an_empty_file(run, monkeypatch, caplog):
    monkeypatch.setenv("LANGUAGE", "ko")
    assert "명령줄을 읽을 수 없습니다" in run("read --bogus", status=2).err
    Path("a.csv").touch()
    assert english_in(run("read a.csv", status=2).err + caplog.text) == []


def test_a_library_that_gathers_warnings_cannot_take_the_commands(capsys, monkeypatch):
    """Numba does so while it compiles, for all threads, and gives them back as plain text."""
    monkeypatch.setenv("LANGUAGE", "ko")
    with console.messages(), warnings.catch_warnings(record=True) as gathered:
        km.PVSystem(losses=0.14)
    assert gathered == []
    assert capsys.readouterr().err.startswith("경고: ")
    with pytest.warns(km.KoradmapWarning, match="next to none"):
        km.PVSystem(losses=0.14)
