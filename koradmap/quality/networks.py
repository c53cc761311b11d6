"""Which network each site belongs to. The maps keep the level of one, and shift the rest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from koradmap import datasets
from koradmap.arrays import Flags, Ints
from koradmap.records.stations import unpadded

KMA, OTHER = "KMA", "other"
FEWEST_IN_REFERENCE = 5  # stations: with fewer, a network cannot set the level
_SAME_SITE_DEGREES = 0.3


@dataclass(frozen=True)
class Membership:
    names: list[str]  # the reference first
    of_site: Ints

    @classmethod
    def of(cls, sites: pd.DataFrame) -> "Membership":
        """The stations table's `network`; else KMA's stations, and the rest."""
        own = sites["network"] if "network" in sites else pd.Series(None, sites.index, object)
        kma = are_kma(sites)
        kma_name = own[kma].mode().iloc[0] if own[kma].notna().any() else KMA
        labels = own.astype(object).where(own.notna(), np.where(kma, kma_name, OTHER))
        sizes = (
            sites["station"].groupby(labels).nunique().sort_values(ascending=False, kind="stable")
        )
        if sizes.iloc[0] < FEWEST_IN_REFERENCE:
            return cls([" and ".join(sizes.index)], np.zeros(len(sites), int))
        names = sorted(
            sizes.index, key=lambda name: name != kma_name or sizes[name] < FEWEST_IN_REFERENCE
        )
        return cls(names, pd.Index(names).get_indexer(labels))

    @property
    def reference(self) -> Flags:
        return self.of_site == 0

    @property
    def others(self) -> list[Flags]:
        return [self.of_site == number for number in range(1, len(self.names))]


def are_kma(sites: pd.DataFrame) -> Flags:
    """By number and position, as other networks use the same numbers."""
    theirs = (
        datasets._station_table().astype({"station": str}).groupby("station")[["lat", "lon"]].last()
    )
    apart = theirs.reindex(unpadded(sites["station"])).to_numpy() - sites[["lat", "lon"]].to_numpy(
        float
    )
    return np.hypot(*apart.T) < _SAME_SITE_DEGREES
