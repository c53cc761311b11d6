"""Keep a large job's memory down."""

import ctypes
import sys

_M_ARENA_MAX = -8  # as in malloc.h


def share_one_heap() -> None:
    """glibc gives each thread a heap, and what the tiles' threads freed would lie unused."""
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(_M_ARENA_MAX, 1)


def release_records() -> None:
    """Arrow would keep 100 MB from reading them."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
