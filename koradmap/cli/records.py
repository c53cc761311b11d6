"""`read`, `check` and `download`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from koradmap.cli import options as o
from koradmap.cli.console import progress, say
from koradmap.cli.inputs import load
from koradmap.errors import InputError, plural, warn


def read(
    inputs: o.Inputs = None,
    years: o.Years = None,
    step: o.Step = None,
    station: o.Station = None,
    out: o.Out = None,
    add_bundled: o.AddBundled = False,
    stations: o.Stations = None,
    columns: o.Columns = None,
    timezone: o.Timezone = "+09:00",
) -> None:
    """Turn any downloads into one table of records.

    Examples:
      koradmap read my-downloads --out records.parquet
      koradmap read logger.csv --station 108 --column "Date=time" --column "Rad=ghi:kWh/m2"
    """
    from koradmap.export.tables import check_suffix, spare_inputs, write_table
    from koradmap.records.limits import counted, without_impossible
    from koradmap.records.schema import select_years, step_of, utc_offset
    from koradmap.records.stations import station_table

    check_suffix(out)
    spare_inputs(out, inputs)
    records = select_years(
        load(inputs, add_bundled, stations, columns, timezone, station, step), years
    )
    sites, offset = station_table(stations), utc_offset(timezone)
    if wrong := without_impossible(records, step_of(records), sites, offset)[1]:
        warn(f"Impossible values, kept here and left out of maps and fits: {counted(wrong)}.")
    write_table(records, out)
    say(
        f"{len(records):,} {step_of(records)} records of "
        f"{plural(records['station'].nunique(), 'station')}, "
        f"{records['time'].min():%Y-%m-%d} to {records['time'].max():%Y-%m-%d}."
    )


def check(
    inputs: o.Inputs = None,
    years: o.Years = None,
    station: Annotated[
        str | None, Option(help="Show this station alone. All serve as witnesses.")
    ] = None,
    plot: o.Plot = None,
    out: o.Out = None,
    add_bundled: o.AddBundled = False,
    stations: o.Stations = None,
    columns: o.Columns = None,
    timezone: o.Timezone = "+09:00",
) -> None:
    """List the pyranometers and sunshine recorders that drift, step, stick or die.

    Examples:
      koradmap check --years 2020-2023
      koradmap check --station 257 --plot yangsan.png
    """
    from koradmap.export.tables import check_suffix, spare_inputs, write_table
    from koradmap.quality.checking import check_network
    from koradmap.quality.network import prepare

    check_suffix(out)
    spare_inputs(out, inputs)
    check_suffix(plot, o.PICTURES)
    if plot and station is None:
        raise InputError("--plot draws one station's history. Say which with --station.")
    network = prepare(
        load(inputs, add_bundled, stations, columns, timezone), years, stations, timezone
    )
    found = check_network(network)
    if station is not None:
        found = found[found["station"].isin(network.sites["station"][network.sites_of(station)])]
        if plot:
            from koradmap.export import charts, figures

            figures.save(lambda ax: charts.history(network, station, ax), plot)
    write_table(found, out)
    say(f"{plural(len(found), 'finding')} at {plural(found['station'].nunique(), 'station')}.")


def download(
    start: Annotated[str, Option(metavar="DATE", help="2025-01-31, 2025-01 or 2025.")],
    end: Annotated[str | None, Option(metavar="DATE", help="Included. Default: yesterday.")] = None,
    step: Annotated[str, Option(metavar="daily|hourly", help="The records' step.")] = "daily",
    station: Annotated[
        list[str] | None, Option(help="A number or name. May be repeated. Default: all.")
    ] = None,
    service: Annotated[
        str, Option(metavar="data.go.kr|hub", help="Which of KMA's services to ask.")
    ] = "data.go.kr",
    out: o.Out = None,
    cache: Annotated[
        Path | None, Option(help="Where replies are kept. Default: your cache folder.")
    ] = None,
    url: o.Url = None,
) -> None:
    """Fetch records from KMA. A run that was stopped resumes.

    The key comes from the environment: KMA_SERVICE_KEY for data.go.kr, KMA_HUB_KEY for the hub.

    Examples:
      koradmap download --start 2024-07-01 --out recent.parquet
      koradmap download --start 2025 --end 2025 --step hourly --station 108 --service hub
    """
    from koradmap.export.tables import check_suffix, write_table
    from koradmap.records import downloading

    check_suffix(out)
    chosen = [one for several in station or () for one in several.split(",") if one.strip()]
    with progress("Downloading") as advance:
        records = downloading.download(
            start,
            end,
            step=step,
            station=chosen,
            service=service,
            cache=cache,
            url=url,
            progress=advance,
        )
    write_table(records, out)
    say(f"{len(records):,} records of {plural(records['station'].nunique(), 'station')}.")
