"""Periods in which a plant made next to nothing, and those of which its meter says nothing."""

import pandas as pd

from koradmap.power.check.findings import Finding, finding, span, spells
from koradmap.power.check.repairs import DEAD

WORTH_JUDGING = 1.0  # kWh/kWp: a duller day may give nothing at a sound plant
# Less than both of these is a remark, and no fault: snow or a day's maintenance does as much.
LONG_DAYS, COSTLY = 5, 0.02


def are_outages(both: pd.DataFrame, usual: float, capacity_kw: float) -> pd.Series:
    """A dull day tells a trickle from output poorly, so it counts only within an outage."""
    made, due = both["measured_kwh"], both["kwh"]
    dead = (made < DEAD * usual * due) & (due > WORTH_JUDGING * capacity_kw)
    known = dead.astype(float).where(dead | _is_alive(both, usual))
    return (known.ffill() == 1) & (known.bfill() == 1) & made.notna() & (due > 0)


def _is_alive(both: pd.DataFrame, usual: float) -> pd.Series:
    return both["measured_kwh"] > DEAD * usual * both["kwh"].clip(lower=both["kwh"].mean())


def outage_findings(both: pd.DataFrame, usual: float, monthly: bool) -> list[Finding]:
    """An outage that lasts to the end of the readings is told apart, as `stopped`."""
    read = both.dropna(subset=["kwh", "measured_kwh"])
    lost = (usual * read["kwh"] - read["measured_kwh"]).clip(lower=0)
    runs, found = spells(read["outage"]), []
    if runs and (monthly or len(runs[-1]) > 1) and not _is_alive(read, usual)[runs[-1][-1] :].any():
        last = runs.pop()
        found.append(finding("stopped", **span(last), lost_kwh=lost[last].sum()))
        if not _is_alive(read, usual).any() and read["measured_kwh"].any():
            found.append(finding("never_ran"))
    if runs:
        lost_kwh = sum(lost[run].sum() for run in runs)
        kind = "outage" if _matters(runs, lost_kwh / read["kwh"].sum(), monthly) else "pause"
        found.append(finding(kind, **_in_all(runs), lost_kwh=lost_kwh))
    return found


def gap_findings(both: pd.DataFrame, usual: float, monthly: bool) -> list[Finding]:
    """A logger that was down looks just like a plant that was, so both figures are given."""
    judged = both[(both["kwh"] > 0) & ~both["impossible"]]
    missing = judged["measured_kwh"].isna()
    if not (runs := spells(missing)):
        return []
    made, due = judged["measured_kwh"].fillna(judged["part_kwh"]).fillna(0), judged["kwh"]
    lost_kwh = (usual * due - made)[missing].clip(lower=0).sum()
    kind = "gap" if _matters(runs, lost_kwh / due.sum(), monthly) else "missing"
    return [finding(kind, **_in_all(runs), lost_kwh=lost_kwh, at_worst=made.sum() / due.sum())]


def _matters(runs: list[pd.DatetimeIndex], share: float, monthly: bool) -> bool:
    return monthly or share >= COSTLY or max(map(len, runs)) >= LONG_DAYS


def _in_all(runs: list[pd.DatetimeIndex]) -> Finding:
    """The count is of all, and the dates are the longest's."""
    return span(max(runs, key=len)) | {"count": sum(map(len, runs)), "spells": len(runs)}
