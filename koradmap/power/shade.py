"""What a horizon costs a plant, as a table that terrain can apply to millions of cells."""

import numpy as np
import pandas as pd

from koradmap.arrays import Floats
from koradmap.ground.horizon import AZIMUTHS
from koradmap.ground.skyline import above, open_skies
from koradmap.power.climate import Plants, climate_days
from koradmap.power.system import PVSystem

DEGREES = np.arange(90.0)


def horizon_losses(lat: float, ghi: Floats, system: PVSystem) -> Floats:
    """The share of the year's yield that is lost to a hill at each azimuth and of each height.

    It comes from the chain's own hours, and the losses of all azimuths add up.
    """
    plant = Plants.of(climate_days(pd.DataFrame({"lat": [lat]}), None, ghi[None]), system)
    tilt, sky = plant.tilt(), plant.sky
    output = plant.run(tilt)
    energy = output.ac * sky.sunlit / (output.ac @ sky.sunlit)
    apart = np.abs((sky.azimuth - AZIMUTHS[:, None] + 180) % 360 - 180)
    nearness = np.maximum(1 - apart / (AZIMUTHS[1] - AZIMUTHS[0]), 0)
    hidden = 1 - above(90 - sky.zenith[:, None], DEGREES)
    beam = nearness * energy * output.beam_share @ hidden

    single_hills = np.kron(np.eye(len(AZIMUTHS)), DEGREES)
    closed = 1 - open_skies(single_hills, tilt.item(), plant.azimuth.item()).reshape(beam.shape)
    from_hills = system.albedo * (sky.ghi @ sky.sunlit) / (output.open_plane @ sky.sunlit)
    from_sky = energy @ (1 - output.beam_share)
    return (beam + closed * (from_sky - from_hills)).astype("float32")
