"""`pv`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from koradmap.cli import options as o
from koradmap.cli.console import say
from koradmap.cli.groups import Places, Source, System
from koradmap.cli.paths import PICTURES, Writes
from koradmap.cli.weather import say_if_made
from koradmap.errors import plural

MOST_DESCRIBED = 20  # plants


def pv(
    source: Source,
    places: Places,
    system: System,
    place: o.Place = None,
    years: o.Years = None,
    level: o.Level = None,
    capacity_kw: Annotated[float | None, Option(help="The modules' rating.")] = None,
    step: Annotated[
        str | None,
        Option(metavar="hourly|daily|monthly", help="Default: daily; monthly with --measured."),
    ] = None,
    dem: o.Dem = None,
    measured: Annotated[
        Path | None, Option(help="The plant's own output to compare: station, time, kwh.")
    ] = None,
    plot: Annotated[
        Path | None,
        Option(help="Where to draw the months. With --measured: a new pv.png."),
        Writes(PICTURES),
    ] = None,
    out: o.Out = None,
    layer_crs: o.LayerCrs = None,
) -> None:
    """Say what a PV plant should have made, and compare its own output.

    A table of --sites may also hold tilt, azimuth, capacity_kw and the date built.

    Examples:
      koradmap pv --lat 36.35 --lon 127.38 --tilt 20 --years 2022 --step monthly
      koradmap pv --lat 36.35 --lon 127.38 --tilt 20 --capacity-kw 100 --measured my-plant.csv
    """
    from koradmap.export.tables import deliver
    from koradmap.files import unused_name
    from koradmap.power.output import pv_output

    chosen: Any = step or ("monthly" if measured else "daily")
    table = pv_output(
        place=place,
        records=source.records(),
        years=years,
        level=level,
        system=system.built(),
        capacity_kw=capacity_kw,
        step=chosen,
        dem=dem or None,
        measured=measured,
        layer_crs=layer_crs,
        **asdict(places),
        **source.network,
    )
    deliver(table, out)
    for label, facts in list(table.attrs["plants"].items())[:MOST_DESCRIBED]:
        say(f"{label}: {_in_words(facts)}")
    say_if_made(table)
    if plot or measured:
        from koradmap.plots import charts, figures

        plot = plot or unused_name(Path(out.parent if out else "", "pv.png"))
        figures.save(lambda ax: charts.output(table, ax=ax), plot)
        say(f"Drew the months in {plot}.")


def losses_in_words(losses: dict[str, float]) -> str:
    def named(chosen: dict[str, float]) -> str:
        return ", ".join(f"{name} {abs(percent):.1f}%" for name, percent in chosen.items())

    lost = named({name: percent for name, percent in losses.items() if percent >= 0.05})
    gained = named({name: percent for name, percent in losses.items() if percent <= -0.05})
    return lost + f"; gained: {gained}" * bool(gained)


def _in_words(facts: dict[str, Any]) -> str:
    text = f"tilt {facts['tilt']:g}°. Lost: {losses_in_words(facts['losses'])}."
    if "ratio" not in facts:
        return text
    trend = "A trend needs a year and a half of output."
    if facts["trend"] is not None:
        trend = f"Its trend is {facts['trend']:+.1f} ± {facts['trend_std']:.1f}% a year."
    made = f"It made {facts['ratio']:.1%} of what it should"
    if facts["outage_days"]:
        made += f", with {plural(facts['outage_days'], 'day')} of outage"
    return f"{text}\n  {made}. {trend}"
