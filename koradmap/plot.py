"""Plots. Each takes an optional `ax` and returns the matplotlib axes that it drew on."""

from koradmap.export.charts import comparison, forecast, horizon, station, validation, variogram
from koradmap.export.mapplots import interactive, months, radiation

__all__ = [
    "comparison", "forecast", "horizon", "interactive", "months", "radiation", "station",
    "validation", "variogram",
]  # fmt: skip
