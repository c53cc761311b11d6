"""Keep a large job's memory down."""

import sys

_M_ARENA_MAX = -8  # as in malloc.h


def share_one_heap() -> None:
    """glibc gives each thread a heap, and what the tiles' threads freed would lie unused."""
    _ask_glibc("mallopt", _M_ARENA_MAX, 1)


def release_unused() -> None:
    """Between the stages of a job. Arrow alone would keep 100 MB from reading the records."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    _ask_glibc("malloc_trim", 0)


def _ask_glibc(function: str, *arguments: int) -> None:
    import ctypes  # --help does without

    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), function):
        getattr(libc, function)(*arguments)
