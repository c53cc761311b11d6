"""The check of a plant against its bills or its meter."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import shapely

import koradmap as km
from koradmap.atlas.kept import Kept, Upload
from koradmap.atlas.question import Download, Question
from koradmap.atlas.terrain import Terrain
from koradmap.errors import InputError, held_back, warn
from koradmap.export.check_report import check_page
from koradmap.formats.coordinates import check_position
from koradmap.power.check import wording
from koradmap.series.places import ONE_PLACE


@dataclass(frozen=True)
class MeterAnswers:
    terrain: Terrain
    uploads: Kept[Upload]

    def check(self, asked: Question) -> dict[str, Any]:
        with held_back() as warnings:
            table = self._compared(asked)
        findings = table.attrs["plants"][ONE_PLACE]["findings"]
        on_the_page = wording.verdict(findings, "en") + wording.meter_remarks(findings, "en")
        for text in warnings:
            if text not in on_the_page:
                warn(text)
        return {"html": check_page("meter.html", table, asked.language)}

    def check_report(self, asked: Question) -> Download:
        page = check_page("check.html", self._compared(asked), asked.language)
        name = self.uploads.get(asked.text("file")).name.rpartition(".")[0]
        return Download("check.html", page.encode(), f"{name} {asked.words('Check of a PV plant')}")

    def _compared(self, asked: Question) -> pd.DataFrame:
        lat, lon = asked.position
        check_position(lat, lon)
        if not asked.capacity:
            raise InputError("The check needs the plant's `capacity_kw`.")
        plant = {"station": ONE_PLACE, "lat": lat, "lon": lon, "capacity_kw": asked.capacity}
        built = asked.text("built")
        return km.pv_output(
            **(
                {"sites": pd.DataFrame([plant | {"built": built}])}
                if built
                else {"lat": lat, "lon": lon}
            ),
            capacity_kw=asked.capacity,
            system=asked.system,
            step="monthly",
            dem=self.terrain.sources(asked, [shapely.Point(lon, lat)])["dem"],
            measured=self.uploads.get(asked.text("file")).path,
        )
