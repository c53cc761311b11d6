"""Results that are costly and never change, kept in the cache folder between runs."""

import hashlib
import pickle
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from koradmap.errors import OutputError
from koradmap.files import cache_folder, replacing

Result = TypeVar("Result")
_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "pyproj",
    "xarray",
    "dask",
    "rasterio",
    "shapely",
    "affine",
)
_CHECKSUM_BYTES = 4


def cached(name: str, build: Callable[[], Result], key: str = "") -> Result:
    """`build` may depend on koradmap's own code and data, and on what `key` stands for.

    Runs may share the cache.
    """
    file = cache_folder() / "made" / f"{name}-{_fingerprint()}{key}.pickle"
    with suppress(Exception):  # absent, damaged or unreadable: all are mended by building again
        stored = memoryview(file.read_bytes())
        if stored[:_CHECKSUM_BYTES] == _checksum(stored[_CHECKSUM_BYTES:]):
            return pickle.loads(stored[_CHECKSUM_BYTES:])
    result = build()
    body = pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
    with suppress(OutputError, OSError):  # a cache that cannot be written only costs time
        for stale in set(file.parent.glob(f"{name}-*.pickle")) - {file}:
            stale.unlink()
        with replacing(file) as draft:
            draft.write_bytes(_checksum(body) + body)
    return result


def _checksum(body: bytes | memoryview) -> bytes:
    return zlib.crc32(body).to_bytes(_CHECKSUM_BYTES)


@cache
def _fingerprint() -> str:
    """Of all that a result depends on: this package's files, and the libraries' versions."""
    package, digest = Path(__file__).parent, hashlib.sha256(sys.version.encode())
    for file in sorted(package.rglob("*")):
        if file.suffix in (".py", ".json", ".csv", ".parquet"):
            digest.update(_checksum(file.read_bytes()))
    # The names of their folders give the versions far sooner than importlib.metadata does.
    for folder in filter(Path.is_dir, map(Path, filter(None, sys.path))):
        installed = (one.name for one in folder.glob("*.dist-info"))
        digest.update(
            " ".join(sorted(n for n in installed if n.partition("-")[0] in _LIBRARIES)).encode()
        )
    return digest.hexdigest()[:16]
