"""From the options that name input to records, and from --scheduler to a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from koradmap.errors import InputError, KoradmapError, import_extra

if TYPE_CHECKING:
    import pandas as pd


def load(
    inputs: list[str] | None,
    add_bundled: bool,
    stations: "Path | pd.DataFrame | None",
    columns: list[str] | None,
    timezone: str,
    station: str | None = None,
    step: Any = None,
) -> "pd.DataFrame":
    from koradmap import datasets
    from koradmap.records.reading import read

    if not inputs and station is None and step is None:
        return datasets.daily()
    if bad := [pair for pair in columns or () if "=" not in pair]:
        raise InputError(
            f"Cannot read --column {bad[0]!r}. Write HEADER=COLUMN, as in Rad=ghi:kWh/m2."
        )
    mapping = {pair.rpartition("=")[0]: pair.rpartition("=")[2] for pair in columns or ()}
    bundled = [datasets.daily()] if add_bundled or not inputs else []
    return read(
        bundled,
        inputs or [],
        station=station,
        stations=stations,
        columns=mapping,
        step=step,
        timezone=timezone,
    )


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
