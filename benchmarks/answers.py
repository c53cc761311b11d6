"""How soon one place is answered: by `site`, by a click in the atlas, and with nothing kept."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from subprocess import DEVNULL, PIPE
from unittest.mock import patch

import httpx
import numpy as np
import pandas as pd
import psutil

import koradmap as km
from benchmarks.common import KORADMAP, add_ratios, in_turns, koradmap, process, show

CLICKS = 500
FIRST_RUNS = 3
SITE = "site --lat 36.35 --lon 127.38"
IMPORT = "import xarray, geopandas, pvlib"
FIRST_MAP = "api/layer?kind=ghi&period=annual&units=MJ&coast=1"


@contextmanager
def atlas(*options: str) -> Iterator[tuple[psutil.Popen, httpx.Client]]:
    command = [*KORADMAP, "atlas", *options, "--no-browser"]
    with psutil.Popen(command, stdout=PIPE, stderr=DEVNULL, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            yield server, httpx.Client(base_url=address, timeout=120, trust_env=False)
        finally:
            server.terminate()


def clicks(maps: str) -> dict[str, float]:
    places = np.random.default_rng(0).uniform((35.3, 127), (37.6, 128.8), (CLICKS, 2))
    seconds, megabytes = [], []
    with atlas("--maps", maps) as (server, client):
        for lat, lon in places:
            start = time.perf_counter()
            client.get("api/site", params={"lat": lat, "lon": lon}).raise_for_status()
            seconds.append(time.perf_counter() - start)
            megabytes.append(server.memory_info().rss / 1e6)
    early, late = megabytes[49], megabytes[-1]
    print(f"The atlas holds {early:.0f} MB after 50 clicks, and {late:.0f} after {CLICKS}.")
    return {"seconds": np.median(seconds)}


def until_the_map() -> float:
    start = time.perf_counter()
    with atlas() as (_, client):
        client.get(FIRST_MAP).raise_for_status()
        return time.perf_counter() - start


def first_runs() -> dict[str, float]:
    """Seconds, from an empty cache and data folder. The update adds a week at every station."""
    week = km.datasets.daily().query("'2023-07-01' <= time <= '2023-07-07'")
    with tempfile.TemporaryDirectory() as home:
        folders = {"KORADMAP_CACHE": f"{home}/cache", "KORADMAP_DATA": f"{home}/data"}
        with patch.dict(os.environ, folders):
            seconds = {
                IMPORT: process(sys.executable, "-c", IMPORT)["seconds"],
                "the atlas's map, from an empty cache": until_the_map(),
                "the atlas's map, from the cache": until_the_map(),
            }
            km.update(week.assign(time=week["time"] + pd.DateOffset(years=1)))
            return seconds | {"site, after an update": koradmap(SITE)["seconds"]}


def main() -> None:
    with tempfile.TemporaryDirectory() as maps:
        koradmap("map --no-validate --out", maps)
        koradmap(SITE)  # fills the cache
        site = [*KORADMAP, *SITE.split()]
        commands = {
            IMPORT: [sys.executable, "-c", IMPORT],
            "site": site,
            "site --maps": [*site, "--maps", maps],
        }
        rows = in_turns(commands, rounds=15) | {"a click": clicks(maps)}
    add_ratios(rows, IMPORT, "over the import")
    add_ratios(rows, "site --maps", "over site --maps")
    show("One place", rows)

    medians = pd.DataFrame([first_runs() for _ in range(FIRST_RUNS)]).median()
    rows = {name: {"seconds": seconds} for name, seconds in medians.items()}
    add_ratios(rows, IMPORT, "over the import")
    show("The first answer", rows)
