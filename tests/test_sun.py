import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from koradmap import sun

DATES = st.dates(pd.Timestamp("1980").date(), pd.Timestamp("2040").date())


@pytest.mark.parametrize(
    ("date", "lat", "h0", "daylight"),
    [
        ("2015-09-03", -20, 32.2, 11.7),
        ("2015-05-15", -22.9, 25.1, 10.9),
        ("2015-07-06", 50.8, 41.09, 16.1),
    ],
)
def test_fao_56_examples_8_10_and_18(date, lat, h0, daylight):
    light = sun.daily(date, lat, 0)
    # FAO's one-term declination is up to a degree off in September.
    assert light.h0 == pytest.approx(h0, rel=0.012)
    assert light.daylight == pytest.approx(daylight, abs=0.1)


def test_the_jeju_row_of_the_kier_paper():
    printed = {
        1: 4539,
        2: 5645,
        3: 7136,
        4: 8544,
        6: 9791,
        7: 9597,
        9: 7598,
        10: 6073,
        11: 4777,
        12: 4193,
    }
    days = np.arange(1, 366)
    # The paper's own orbit: Cooper's declination, and a solar constant of 1353.
    orbit = (
        23.45 * np.sin(2 * np.pi * (284 + days) / 365),
        1 + 0.033 * np.cos(2 * np.pi * days / 365),
    )
    kcal = sun.whole_day(33.5, *orbit).h0 * 1353 / sun.SOLAR_CONSTANT / 4.1868e-3
    months = pd.Series(kcal).groupby(pd.date_range("2001", periods=365).month).mean()
    assert months[list(printed)].to_dict() == pytest.approx(printed, rel=0.002)


@given(DATES, st.floats(-65, 65), st.floats(-179, 179), st.integers(0, 23))
def test_position_agrees_with_pvlibs_spa(date, lat, lon, hour):
    utc = pd.DatetimeIndex([pd.Timestamp(date) + pd.Timedelta(hours=hour)])
    spa = pvlib.solarposition.spa_python(utc.tz_localize("UTC"), lat, lon).iloc[0]
    altitude, azimuth = sun.position(utc.to_numpy(), lat, lon, 0)
    assert altitude[0] == pytest.approx(spa["elevation"], abs=0.03)
    assert (
        abs((azimuth[0] - spa["azimuth"] + 180) % 360 - 180) * np.cos(np.radians(altitude[0]))
        < 0.03
    )


@given(DATES, st.floats(-85, 85))
def test_the_hours_add_up_to_the_day(date, lat):
    ends = np.datetime64(date, "h") + np.arange(1, 25)
    assert sun.hourly(ends, lat, 135).h0.sum() == pytest.approx(
        sun.daily(date, lat).h0, rel=0.004, abs=0.02
    )


def test_the_hour_of_sunrise_counts_in_part():
    assert sun.hourly("2022-12-21T08", 37.57, 126.97).h0 > 0
    assert sun.hourly("2022-12-21T07", 37.57, 126.97).h0 == 0
