"""Redirected output and files that are held open. Other systems play Windows' part."""

import codecs
import errno
import io
import locale
import os
import re
import stat
import subprocess
import sys
import sysconfig
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest

import koradmap as km
from koradmap._core import files
from koradmap.atlas.question import Question
from koradmap.atlas.server import AtlasServer
from koradmap.cli import console
from koradmap.maps import dataset
from koradmap.output import tables
from tests.manual.test_docs import ROOT, commands, desk, examples_files  # noqa: F401

REAL = sys.platform == "win32"
only_windows = pytest.mark.skipif(not REAL, reason="needs cmd.exe and Windows' rules for files")
PARCELS = pd.DataFrame({"이름": ["똠방각하", "m²"], "rank": [1, 2]})  # 똠 is in 949, not in EUC-KR


@pytest.fixture
def windows(monkeypatch):
    for module in (files, console, tables):
        monkeypatch.setattr(module, "ON_WINDOWS", True)
    monkeypatch.setattr(console, "_console_code_page", lambda: 949)
    monkeypatch.delenv("PYTHONUTF8", raising=False)


def print_table(table, binary, monkeypatch):
    """Returns what is said on standard error."""
    with io.TextIOWrapper(binary, "ascii", newline="") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        patch.setattr(sys, "stderr", said := io.StringIO())
        with console.encoded_for_readers():
            tables.deliver(table, None)
    return said.getvalue()


def append(table, name, monkeypatch):
    with Path(name).open("ab") as file:
        assert print_table(table, file, monkeypatch) == ""


def piped(table, monkeypatch):
    reading, writing = os.pipe()
    said = print_table(table, os.fdopen(writing, "wb"), monkeypatch)
    with os.fdopen(reading, "rb") as pipe:
        return pipe.read(), said


def test_a_redirected_table_has_the_mark_that_excel_needs_once(windows, monkeypatch):
    for _ in range(2):
        append(PARCELS, "a.csv", monkeypatch)
    text = "이름,rank\n똠방각하,1\nm²,2\n"
    assert Path("a.csv").read_bytes() == codecs.BOM_UTF8 + 2 * text.encode()
    append(PARCELS[["rank"]], "b.csv", monkeypatch)
    assert Path("b.csv").read_bytes() == b"rank\n1\n2\n"


def test_a_pipe_gets_the_console_s_code_page_unless_the_reader_chooses(windows, monkeypatch):
    assert piped(PARCELS, monkeypatch) == ("이름,rank\n똠방각하,1\nm²,2\n".encode("cp949"), "")
    monkeypatch.setattr(console, "_console_code_page", lambda: 65001)
    assert piped(PARCELS, monkeypatch)[0].startswith("이름".encode())
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert piped(PARCELS, monkeypatch)[0].startswith(rb"\uc774\ub984,")


def test_a_character_that_the_code_page_lacks_is_not_lost_in_silence(windows, monkeypatch):
    written, said = piped(pd.DataFrame({"이름": ["가–é", "é"]}), monkeypatch)
    assert written.decode("cp949") == "이름\n가\\u2013\\xe9\n\\xe9\n"
    assert re.search(r"Warning: .*cp949.* as \\u2013, \\xe9\. .*--out", said)


def test_other_systems_get_plain_utf8(monkeypatch):
    for module in (console, tables):
        monkeypatch.setattr(module, "ON_WINDOWS", False)
    append(PARCELS, "a.csv", monkeypatch)
    assert Path("a.csv").read_bytes() == piped(PARCELS, monkeypatch)[0]
    assert Path("a.csv").read_bytes().startswith("이름".encode())


@contextmanager
def held_open(path):
    """As by Excel. Off Windows, moving the file is refused with the error seen under Wine."""
    replace = Path.replace

    def refusing(source, target):
        if Path(path).resolve() in (source.resolve(), Path(target).resolve()):
            error = PermissionError(errno.EACCES, "sharing violation")
            error.winerror = 32
            raise error
        return replace(source, target)

    with Path(path).open("rb"), pytest.MonkeyPatch.context() as patch:
        if not REAL:
            patch.setattr(Path, "replace", refusing)
        yield


def test_a_command_names_a_held_output_before_it_starts_work(windows, run):
    Path("maps").mkdir()
    for command, name in [("map", "maps/radiation.nc"), ("rank --out 순위.csv", "순위.csv")]:
        Path(name).write_bytes(b"earlier")
        with held_open(name):  # the input is absent, which any work would find first
            said = run(command, "absent.csv", status=2).err
        assert f"Cannot write {Path(name)}: it is in use. Close any program" in said


@pytest.mark.parametrize("held", ["b.csv", "c.zarr/zarr.json"])
def test_a_file_that_is_opened_during_a_run_is_named_and_nothing_is_replaced(windows, held):
    names = ["a.csv", "b.csv", "c.zarr/zarr.json"]

    def publish(text):
        with files.publishing("out") as drafts:
            (drafts / "c.zarr").mkdir()
            for name in names:
                (drafts / name).write_text(text, "ascii")

    publish("earlier")
    with held_open(Path("out", held)), pytest.raises(km.OutputError) as refusal:
        publish("later")
    assert f"{Path('out', held)}: it is in use" in str(refusal.value)
    assert {Path("out", name).read_text("ascii") for name in names} == {"earlier"}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux takes any bytes for a name")
def test_a_name_that_kept_its_bytes_from_a_korean_zip_is_refused_plainly():
    name = os.fsdecode("결과.parquet".encode("cp949"))
    with pytest.raises(km.OutputError, match="a path in UTF-8"), files.replacing(name) as draft:
        tables.write_draft(pd.DataFrame({"a": [1]}), draft, Path(name))


@only_windows
def test_a_read_only_output_is_named(run):
    run("models --out a.csv")
    Path("a.csv").chmod(stat.S_IREAD)
    assert "a.csv is read-only" in run("models --out a.csv", status=2).err


@contextmanager
def opened_sharing(path, shared):
    """`shared` adds up what others may do meanwhile: 1 read, 2 write, 4 move."""
    import _winapi

    handle = _winapi.CreateFile(path, _winapi.GENERIC_READ, shared, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


@only_windows
def test_a_file_that_a_virus_scanner_reads_is_replaced(run):
    Path("a.csv").write_text("earlier", "ascii")
    with opened_sharing("a.csv", 7):
        run("models --out a.csv")
    assert Path("a.csv").read_text("utf-8-sig").startswith("model,")


@only_windows
def test_an_input_that_another_program_keeps_to_itself_is_named(run):
    Path("a.csv").write_text("time,ghi\n2022-05-02,5\n", "ascii")
    with opened_sharing("a.csv", 0):
        assert re.search(r"read a\.csv: .*Close any program", run("read a.csv", status=2).err)


@pytest.mark.parametrize("most_loaded", [dataset.MOST_LOADED_BYTES, 0], ids=["small", "large"])
def test_the_atlas_leaves_its_maps_closed_between_questions(run, maps, most_loaded, monkeypatch):
    def serve(server):
        routes = server.atlas.result().routes["GET"]
        for name in ("layer", "site"):
            asked = {"kind": "ghi", "period": "annual", "units": "kWh", "lat": "36", "lon": "128"}
            answered.append(routes[name](Question(asked, b"", "en")))
        if REAL:
            files.check_replaceable([Path("maps/radiation.nc")])
        else:
            assert str(stored) not in [file.path for file in psutil.Process().open_files()]

    stored, answered = Path("maps/radiation.nc").resolve(), []
    km.export_netcdf(maps, stored)
    monkeypatch.setattr(dataset, "MOST_LOADED_BYTES", most_loaded)
    monkeypatch.setattr(AtlasServer, "serve_forever", serve)
    run("atlas --maps maps --no-browser")
    assert len(answered) == 2


def typed(line, **options):
    """Start the installed program from cmd.exe. With no key, it cannot ask KMA for anything."""
    settings = {name: value for name, value in os.environ.items() if not name.startswith("KMA_")}
    settings["PATH"] = sysconfig.get_path("scripts") + os.pathsep + settings["PATH"]
    return psutil.Popen(line, shell=True, env=settings, stdout=subprocess.PIPE, **options)


def output_of(line):
    with typed(line, stderr=subprocess.PIPE) as shell:
        out, said = shell.communicate()
    assert shell.returncode == 0, (line, said)
    assert b"Traceback" not in said
    return out


@only_windows
def test_cmd_s_redirection_gives_the_file_that_out_gives():
    Path("후보 지.csv").write_text("name,lat,lon\n똠방각하 밭,36.3,127.4\n", "cp949")
    output_of('koradmap rank "후보 지.csv" > a.csv')
    output_of('koradmap rank "후보 지.csv" --out b.csv')
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes()
    assert "똠방각하 밭" in Path("a.csv").read_text("utf-8-sig")
    page = f"cp{console._console_code_page() or locale.getencoding()[2:]}"
    name = "똠방각하 밭".encode(page, "backslashreplace")
    assert name in output_of('koradmap rank "후보 지.csv"')


@only_windows
def test_the_readme_s_commands_in_cmd(desk):  # noqa: F811
    lines = [line for line in sorted(commands(ROOT / "README.md")) if line.startswith("koradmap")]
    assert len(lines) > 3
    for line in lines:
        if not line.startswith("koradmap atlas"):
            output_of(line)
            continue
        with typed(f"{line} --no-browser") as shell:
            try:
                address = shell.stdout.readline().decode().strip()
                assert "<html" in httpx.get(address, trust_env=False, timeout=120).text
            finally:
                for child in shell.children(recursive=True)[::-1]:
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
