"""Charts of koradmap's tables."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from numpy.typing import ArrayLike

from koradmap import sun
from koradmap.errors import InputError
from koradmap.export.figures import BLUE, GREY, ORANGE, axes, title
from koradmap.kriging.fitting import empirical
from koradmap.kriging.variogram import Variogram
from koradmap.quality.network import Network, prepare
from koradmap.records.reading import Input
from koradmap.records.schema import KOREA, Timezone, Years
from koradmap.records.stations import Stations
from koradmap.scores import score


def validation(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Measured against predicted, from `cross_validate`."""
    ax = axes(ax, (5.5, 5.5))
    for healthy, label, colour in ((True, "healthy", BLUE), (False, "at fault", ORANGE)):
        part = table[table["healthy"] == healthy]
        if len(part):
            error = score(part["measured"], part["predicted"])["rmse_percent"]
            ax.plot(
                part["measured"],
                part["predicted"],
                ".",
                ms=3,
                color=colour,
                label=f"{label}: RMSE {error:.1f}%",
            )
    ax.axline((10, 10), slope=1, color="black", lw=0.8)
    ax.set(
        xlabel="Measured, MJ/m²/day", ylabel="Predicted when left out, MJ/m²/day", aspect="equal"
    )
    ax.legend(title="Pyranometer", markerscale=3)
    return ax


def variogram(
    xy: ArrayLike, values: ArrayLike, model: Variogram, *, ax: Axes | None = None
) -> Axes:
    """A variogram over the semivariance of the values. Arguments are `ordinary_kriging`'s."""
    ax, points = axes(ax), np.asarray(xy, float)
    lags, semivariance = empirical(points, np.asarray(values, float).reshape(len(points), -1))
    distance = np.linspace(1e-6, 1.05, 200) * np.nanmax(lags)
    ax.plot(lags / 1000, semivariance, "o", color=BLUE, label="pairs of stations")
    ax.plot(distance / 1000, model(distance), color="black", label=model.model)
    ax.set(xlabel="Distance, km", ylabel="Semivariance", xlim=0, ylim=0)
    ax.legend()
    return ax


def station(
    records: Input,
    station: int | str,
    years: Years = None,
    *,
    stations: Stations = None,
    timezone: Timezone = KOREA,
    ax: Axes | None = None,
) -> Axes:
    """One station's two instruments against their witnesses, with the findings shaded."""
    return history(prepare(records, years, stations, timezone), station, axes(ax, (9, 4.5)))


def history(network: Network, station: int | str, ax: Axes) -> Axes:
    own, months = network.sites_of(station), network.months.astype("datetime64[D]")
    radiation, sunshine = network.verdicts()
    lines = [
        (radiation.other_sensor, "pyranometer against own sunshine", ORANGE, "-"),
        (radiation.clear_days, "pyranometer on clear days", ORANGE, ":"),
        (sunshine.neighbours, "sunshine against neighbours", BLUE, "-"),
        (sunshine.clear_days, "sunshine on clear days", BLUE, ":"),
    ]
    for table, label, colour, style in lines:
        percent = 100 * np.expm1(np.fmax.reduce(table[:, own], axis=1))
        if np.isfinite(percent).any():
            ax.plot(months + 14, percent, style, color=colour, lw=1.2, label=label)
    shades = (radiation, "pyranometer", ORANGE, 0.0), (sunshine, "recorder", BLUE, 0.5)
    for verdict, label, colour, foot in shades:
        if (flagged := verdict.flagged[:, own].any(axis=1)).any():
            edges = np.column_stack([months, (network.months + 1).astype("datetime64[D]")]).ravel()
            ax.fill_between(
                edges, foot, foot + 0.5, where=np.repeat(flagged, 2).tolist(), color=colour, lw=0,
                alpha=0.15, transform=ax.get_xaxis_transform(), label=f"{label} at fault",
            )  # fmt: skip
    ax.axhline(0, color=GREY, lw=0.8)
    ax.set_ylabel("Departure, %")
    site = network.sites[own].iloc[-1]
    title(ax, f"{site['name']} ({site['station']})")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            fontsize="small",
            ncols=3,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.08),
            frameon=False,
        )
    return _dated(ax)


def comparison(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The models' errors, from `compare`."""
    ax, fitted = axes(ax, (7.5, 1 + 0.25 * len(table))), table["coefficients"] == "fitted"
    labels = table["model"].where(fitted, table["model"] + ", " + table["coefficients"])
    bars = ax.barh(labels, table["rmse"], color=np.where(fitted, BLUE, GREY))
    ax.bar_label(bars, fmt="%.3g", padding=2, fontsize="small")
    ax.margins(x=0.08, y=0.01)
    ax.invert_yaxis()
    ax.set_xlabel(
        "Blue: fitted. Grey: as published. Held-out RMSE, "
        f"{table['unit'].iloc[0].replace('m2', 'm²')}"
    )
    return ax


def forecast(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The radiation and its band, from `forecast`."""
    ax = axes(ax, (9, 4))
    watts = (
        table.set_index(pd.to_datetime(table["time"]))
        .drop(columns="time")
        .asfreq("h")
        .shift(freq="-30min")
        * sun.WATTS_PER_MJ_HOUR
    )
    ax.fill_between(
        watts.index,
        watts["ghi_low"],
        watts["ghi_high"],
        color=ORANGE,
        alpha=0.25,
        lw=0,
        label="80% band",
    )
    ax.plot(watts.index, watts["ghi_clear"], ":", color=GREY, label="clear sky")
    ax.plot(
        watts.index, watts["ghi"], ".-" if len(watts) < 24 else "-", color=ORANGE, label="forecast"
    )
    ax.set(
        ylabel="Global irradiance, W/m²",
        ylim=0,
        xlim=watts.index[[0, -1]] + pd.to_timedelta([-1, 1], "h"),
    )
    ax.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return _dated(ax)


def horizon(site: dict[str, Any], *, ax: Axes | None = None) -> Axes:
    """The horizon over the sun's paths, from `assess_site` with a DEM."""
    if not site.get("terrain"):
        raise InputError("The site has no horizon. Assess it with a DEM.")
    ax, left = axes(ax, (9, 4.5)), 0 if site["lat"] >= 0 else -180
    days = {"21 June": 23.44, "equinoxes": 0.0, "21 December": -23.44}
    for (label, declination), colour in zip(days.items(), (ORANGE, "#c9a000", BLUE), strict=True):
        altitude, azimuth = sun.position_at(site["lat"], declination, np.arange(-179, 180))
        azimuth = (azimuth - left) % 360 + left
        ax.plot(azimuth, altitude, ".-", markevery=slice(14, None, 15), color=colour, label=label)
    around = np.arange(left, left + 361)
    hills = np.interp(
        around, site["terrain"]["horizon_azimuth"], site["terrain"]["horizon_altitude"], period=360
    )
    ax.fill_between(around, hills, color="#4d5a48", alpha=0.8, lw=0, zorder=3, label="terrain")
    ax.set_xticks(
        range(left, left + 361, 90), np.roll(list("NESW"), left // 90).take(range(5), mode="wrap")
    )
    ax.set(xlim=(left, left + 360), ylim=(0, 90), ylabel="Altitude, degrees")
    ax.legend(loc="upper right", title="One dot an hour")
    title(ax, f"Horizon at {site['lat']:.4f}, {site['lon']:.4f}")
    return ax


def _dated(ax: Axes) -> Axes:
    ax.xaxis.set_major_locator(locator := AutoDateLocator())
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return ax
