"""The cache gives what building gives, whatever has happened to it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import koradmap as km
from koradmap import cache
from koradmap.files import cache_folder


class Builder:
    def __init__(self):
        self.calls = 0

    def __call__(self):
        self.calls += 1
        return list(range(100_000))


def entries():
    return sorted((cache_folder() / "made").iterdir())


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: b"",
        lambda stored: stored[:-10],
        lambda stored: stored[:5000] + bytes([stored[5000] ^ 1]) + stored[5001:],
    ],
)
def test_a_damaged_entry_is_built_again(damage):
    build = Builder()
    assert cache.cached("a", build) == cache.cached("a", build)
    assert build.calls == 1
    (entry,) = entries()
    entry.write_bytes(damage(entry.read_bytes()))
    assert cache.cached("a", build) == cache.cached("a", build) == list(range(100_000))
    assert build.calls == 2


def test_an_entry_of_another_version_is_replaced(monkeypatch):
    cache.cached("a", lambda: "old")
    monkeypatch.setattr(cache, "_fingerprint", lambda: "newer")
    assert cache.cached("a", lambda: "new") == "new"
    assert [entry.name for entry in entries()] == ["a-newer.pickle"]


def test_runs_at_once_share_the_cache():
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda _: cache.cached("a", Builder()), range(16)))
    assert all(result == list(range(100_000)) for result in results)
    assert len(entries()) == 1


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("KORADMAP_CACHE", str(tmp_path / "file"))
    assert cache.cached("a", lambda: 1) == 1


def test_kept_maps_give_what_fresh_ones_give():
    first, second = (km.assess_site(36.35, 127.38) for _ in range(2))
    assert entries()
    fresh = km.assess_site(36.35, 127.38, km.make_maps(lazy=True))
    assert first == second
    for name in ("ghi_annual_kwh", "pv_yield_p50", "pv_yield_p90"):
        np.testing.assert_allclose(second[name], fresh[name], rtol=1e-4)
