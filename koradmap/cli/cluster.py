"""From the option --scheduler to a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from koradmap.errors import InputError, KoradmapError, import_extra


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """While this is open, Dask computes on the cluster."""
    if address is None:
        yield
        return
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=30)
            yield
        except (
            TimeoutError,
            distributed.KilledWorker,
            distributed.client.FutureCancelledError,
        ) as error:
            raise KoradmapError(
                f"The cluster at {address} has no workers or lost the job "
                f"({type(error).__name__}). "
                "Start workers that have this version of koradmap, and run again."
            ) from None
