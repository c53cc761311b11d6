"""Against the loopback server in fake_kma, never the live services."""

import json
import logging
import ssl
import subprocess
import sys
import time
import traceback
from pathlib import Path
from urllib.parse import quote

import pandas as pd
import pytest
import trustme

import koradmap as km
from tests import fake_kma
from tests.fake_kma import KEY

SERVICES = ["data.go.kr", "hub"]


@pytest.mark.parametrize("service", SERVICES)
def test_every_day_and_every_hour_arrives(kma, service):
    days = km.download("2021-12", "2022-02", station="Seoul", service=service)
    assert days["time"].tolist() == pd.date_range("2021-12-01", "2022-02-28").tolist()
    assert (days["sunshine"] == days["time"].dt.day / 10).all()
    hours = km.download("2022-01", "2022-03", step="hourly", station=[108, 159], service=service)
    assert len(hours) == 2 * 90 * 24
    assert hours["sunshine"].sum() == 2 * 90 * 0.5


def test_a_shorter_silent_cut_is_made_good(kma):
    kma.hub_days = 11
    assert (
        len(km.download("2022-01", "2022-01", step="hourly", station=108, service="hub")) == 31 * 24
    )


@pytest.mark.parametrize("form", [KEY, quote(KEY, safe="")])
def test_the_key_in_either_form(kma, monkeypatch, form):
    monkeypatch.setenv("KMA_SERVICE_KEY", form)
    assert len(km.download("2022-01", "2022-01")) == 2 * 31


def test_passing_failures_are_retried(kma):
    kma.scripted = [(503, "Service Unavailable"), (200, '{"response": {"hea')]
    assert len(km.download("2022-01", "2022-01", station=108)) == 31
    assert len(kma.calls) == 3


@pytest.mark.parametrize(
    ("reply", "cause", "calls"),
    [
        (
            (
                403,
                json.dumps(
                    {
                        "OpenAPI_ServiceResponse": {
                            "cmmMsgHeader": {"errMsg": "ECHO", "returnReasonCode": "30"}
                        }
                    }
                ),
            ),
            "not registered",
            1,
        ),
        ((200, fake_kma.gateway_error(31)), "expired", 1),
        ((200, fake_kma.service_error("99", "전날 자료까지 제공됩니다.")), "yesterday", 1),
        ((200, fake_kma.service_error("99", "UNKNOWN_ERROR")), "try again later", 3),
        ((429, fake_kma.gateway_error(23)), "too many requests", 3),
        ((429, "slow down"), "HTTP 429", 3),
        ((429, "API token quota exceeded"), "quota is spent", 1),
        ((401, "Unauthorized"), "not registered", 1),
        ((403, "Forbidden"), "apply for it", 1),
        ((401, f"Unauthorized: {KEY} ECHO"), "HTTP 401", 1),
        ((500, "<html>ECHO</html>"), "HTTP 500", 3),
        ((200, "#START7777\n"), "cut short", 3),
    ],
)
def test_errors_at_any_status_never_show_the_key(kma, caplog, reply, cause, calls):
    kma.scripted = [reply] * 3
    with caplog.at_level(logging.DEBUG), pytest.raises(km.ServiceError, match=cause) as raised:
        km.download("2022-01", "2022-01", station=108)
    assert len(kma.calls) == calls
    shown = caplog.text + "".join(traceback.format_exception(raised.value))
    assert "HTTP Request" in shown
    assert "made+up" not in shown
    assert "made%2Bup" not in shown


def test_a_run_stopped_by_the_quota_resumes(kma, run):
    command = ["download", "--start", "2018", "--end", "2022", "--station", "108", "--out", "a.csv"]
    kma.quota = 3
    assert "quota" in run(*command, status=2).err
    assert not Path("a.csv").exists()
    kma.quota, kma.calls = 2, []
    run(*command)
    assert len(km.read("a.csv")) == 1826
    assert not any(b"made" in path.read_bytes() for path in Path("cache/koradmap").iterdir())


def test_a_killed_download_leaves_the_earlier_file_and_resumes(kma, run):
    Path("a.csv").write_text("earlier", "utf-8")
    command = [
        "download",
        "--start",
        "2022-01",
        "--end",
        "2022-01",
        "--out",
        "a.csv",
        "--url",
        kma.url,
    ]
    with subprocess.Popen([sys.executable, "-m", "koradmap", *command]) as child:
        while len(kma.calls) < 20 and child.poll() is None:
            time.sleep(0.01)
        child.kill()
    assert Path("a.csv").read_text("utf-8") == "earlier"
    kma.calls = []
    run(*command)
    assert len(kma.calls) < 80
    assert len(km.read("a.csv")) == 62


def test_no_key_and_bad_dates(run):
    offline = ["--url", "http://127.0.0.1:1"]  # neither gets as far as a request
    assert "KMA_SERVICE_KEY" in run("download", "--start", "2022", *offline, status=2).err
    assert (
        "Cannot read the date" in run("download", "--start", "01/02/2022", *offline, status=2).err
    )


def test_the_forecast_pages_and_falls_back_to_the_issue_before(kma):
    kma.scripted = [(200, fake_kma.service_error("03"))]
    hours = km.forecast(lat=37.5636, lon=126.98)
    assert len(hours) == 80
    assert [(call["nx"], call["ny"], call["pageNo"]) for call in kma.calls[1:]] == [
        ("60", "127", "1"),
        ("60", "127", "2"),
    ]
    assert kma.calls[0]["base_time"] != kma.calls[1]["base_time"]


def test_a_proxy_s_certificate_is_explained_and_can_be_trusted(kma, monkeypatch):
    authority, server = trustme.CA(), fake_kma.FakeKma()
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    server.get_request = lambda: (
        context.wrap_socket((pair := server.socket.accept())[0], True),
        pair[1],
    )
    request = {"station": 108, "url": server.url.replace("http", "https")}
    with pytest.raises(km.ServiceError, match="root certificate"):
        km.download("2022-01", "2022-01", **request)
    authority.cert_pem.write_to_path("company.pem")
    monkeypatch.setenv("SSL_CERT_FILE", "company.pem")
    assert len(km.download("2022-01", "2022-01", **request)) == 31
    server.shutdown()
