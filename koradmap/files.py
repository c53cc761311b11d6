"""Write results so that a failed or interrupted run leaves the earlier ones whole."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, count
from pathlib import Path

from koradmap.errors import InputError, OutputError

PathLike = str | os.PathLike[str]
USABLE_MEMORY = 0.8  # of what is free
_DRAFTS = ".koradmap-draft-"
# What a GIS keeps beside a file: statistics, overviews, a journal. They would falsify the new one.
_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a path to write to. What is there at the end takes the place of `path`."""
    target = Path(path).resolve()
    with _explained(Path(path)):
        if target.is_dir() and target.suffix != ".zarr":
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        if target.exists() and not (target.is_file() or target.is_dir()):
            yield target  # a pipe or a device must be written to, not replaced
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with _scratch(target.parent, ".koradmap-file-") as drafts:
            yield drafts / target.name
            _publish(drafts, target.parent)


@contextmanager
def publishing(folder: PathLike) -> Iterator[Path]:
    """Give an empty folder to fill. At the end its files move into `folder`, all or none."""
    from filelock import FileLock, Timeout

    folder = Path(folder)
    with _explained(folder), ExitStack() as stack:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(FileLock(folder / ".koradmap.lock", timeout=0))
        except Timeout:
            raise OutputError(
                f"Another run is writing to {folder}. Wait for it, or choose another place."
            ) from None
        for abandoned in folder.glob(_DRAFTS + "*"):  # by a run that was killed
            shutil.rmtree(abandoned, ignore_errors=True)
        drafts = stack.enter_context(_scratch(folder, _DRAFTS))
        yield drafts
        _publish(drafts, folder)


@contextmanager
def _scratch(parent: Path, prefix: str) -> Iterator[Path]:
    """Not `tempfile`'s: on Windows, files moved out of its folders stay private to their owner."""
    (path := parent / f"{prefix}{uuid.uuid4().hex[:8]}").mkdir()
    try:
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)


def file_name(text: str) -> str:
    """Users' text as a name that every system takes, and that is no path."""
    return "".join(char if char.isalnum() or char in "-_." else "_" for char in text).lstrip(".")


def unused_name(path: Path) -> Path:
    """For a file that the user did not name, and so did not agree to lose."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    return next(name for name in chain([path], numbered) if not name.exists())


def cache_folder() -> Path:
    if chosen := os.environ.get("KORADMAP_CACHE"):
        return Path(chosen)
    base = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME")
    return (Path(base) if base else Path.home() / ".cache") / "koradmap"


def check_space(folder: Path, needed: float) -> None:
    places = folder.resolve(), *folder.resolve().parents
    if not (existing := next((path for path in places if path.exists()), None)):
        raise OutputError(f"Cannot write {folder}: there is no such drive. Choose another place.")
    if needed > (free := shutil.disk_usage(existing).free):
        raise OutputError(
            f"The result needs about {size_text(needed)}, and {folder} has {size_text(free)} free. "
            "Choose a coarser `resolution`, a `region`, fewer `years` or another place."
        )


def check_memory(needed: float, remedy: str) -> None:
    import psutil

    if needed > USABLE_MEMORY * psutil.virtual_memory().available:
        raise InputError(
            f"The result needs {size_text(needed)} of memory, which is not free. {remedy}"
        )


def size_text(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _publish(drafts: Path, folder: Path) -> None:
    moves = [(draft, folder / draft.name) for draft in sorted(drafts.iterdir())]
    for draft, target in moves:
        if target.is_dir() and not (draft.is_dir() and (target / "zarr.json").exists()):
            raise OutputError(f"{target} is a folder of something else. Move it, and run again.")
        if target.exists():
            target.replace(target)  # fails on Windows if a GIS or Excel holds the file
    try:
        _move(moves)
    except KeyboardInterrupt:
        _move(moves)  # half of one run beside half of another is worse than a moment's wait
        raise


def _move(moves: list[tuple[Path, Path]]) -> None:
    for draft, target in moves:
        if draft.exists():
            if target.is_dir():
                target.rename(draft.with_name("replaced-" + draft.name))
            draft.replace(target)
        for ending in _SIDECARS:
            with suppress(OSError):
                target.with_name(target.name + ending).unlink()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EFBIG) or "No space left" in str(error)
        cause = os.strerror(error.errno) if error.errno else str(error)
        if isinstance(error, FileExistsError | NotADirectoryError):
            cause = "a file stands where a folder is needed"
        remedy = "Free some space" if full else "Close any program that has it open"
        raise OutputError(
            f"Cannot write {path}: {cause}. {remedy}, or choose another place. "
            "Earlier results are unchanged."
        ) from None
