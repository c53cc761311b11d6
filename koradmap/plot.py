"""Plots. Each takes an optional `ax` and returns the matplotlib axes that it drew on."""

from koradmap.plots.charts import comparison, forecast, horizon, output
from koradmap.plots.diagnostics import station, validation, variogram
from koradmap.plots.maps import interactive, months, radiation

__all__ = [
    "comparison",
    "forecast",
    "horizon",
    "interactive",
    "months",
    "output",
    "radiation",
    "station",
    "validation",
    "variogram",
]
