"""Timing, peak memory and tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

import koradmap as km

DATA = Path(os.environ.get("KORADMAP_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
os.environ["KORADMAP_DATA"] = str(Path(__file__).with_name("absent"))  # so no update is timed
KORADMAP = [sys.executable, "-m", "koradmap"]


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The best time, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def process(*command: object, repeats: int = 1) -> dict[str, float]:
    """A command's best time, and the peak resident memory of it and its workers."""

    def run() -> float:
        child = psutil.Popen(
            list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
        peak, workers = 0, []
        for sample in count():
            if child.poll() is not None:
                break
            with suppress(psutil.NoSuchProcess):
                if sample % 50 == 0:  # finding them takes longer than a sample
                    workers = child.children()
                alive = filter(psutil.Process.is_running, [child, *workers])
                peak = max(peak, sum(one.memory_info().rss for one in alive))
            time.sleep(0.01)
        if child.returncode:
            raise RuntimeError(child.stderr.read().decode())
        return peak / 1e6

    seconds, peak = timed(run, repeats)
    return {"seconds": seconds, "peak MB": round(peak)}


def in_turns(commands: dict[str, list[Any]], rounds: int) -> dict[str, dict[str, float]]:
    """Each command's median run. They take turns, so that a machine's slow spell hits them all."""
    runs = [{name: process(*command) for name, command in commands.items()} for _ in range(rounds)]
    return {name: pd.DataFrame([run[name] for run in runs]).median().to_dict() for name in commands}


def koradmap(words: str, *more: object, repeats: int = 1) -> dict[str, float]:
    """As `process`, for one of our commands."""
    return process(*KORADMAP, *words.split(), *more, repeats=repeats)


def add_ratios(rows: dict[str, dict[str, float]], to: str, column: str = "ratio") -> None:
    for row in rows.values():
        row[column] = row["seconds"] / rows[to]["seconds"]


def show(title: str, rows: dict[Any, dict[str, Any]] | pd.DataFrame, digits: str = ".3g") -> None:
    table = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame.from_dict(rows, orient="index")
    text = table.to_string(float_format=lambda number: format(number, digits), na_rep="")
    print(f"\n{title}\n{text}", flush=True)


def latest_sites() -> pd.DataFrame:
    """Where each of KMA's stations stands today, by its number."""
    return pd.DataFrame(km.datasets.stations().groupby("station").last())


def have_data() -> bool:
    if not DATA.is_dir():
        print("Skipped: set KORADMAP_TEST_DATA to the folder of reference records.")
    return DATA.is_dir()
