import numpy as np
import pytest

from koradmap.finance.appraisal import appraise
from koradmap.finance.terms import read_terms


def energy(kw, years=20, first=0.1538 * 8760, ageing=0.0045):
    return np.outer(kw, first * (1 - ageing) ** np.arange(years))


def test_the_worked_example():
    """The inputs are Table 3 of Cho, Chang and Yun (2024), sold at 151.618 won/kWh."""
    terms = read_terms({"capex_per_kw": 1_432_000, "rec_weight": 1})
    found = appraise(terms, capacity_kw=[1], energy_kwh=energy([1]))
    assert found.lcoe[0] == pytest.approx(100.71, abs=0.005)
    assert found.npv[0] == pytest.approx(860_637, abs=0.5)
    assert found.irr[0] == pytest.approx(10.83, abs=0.005)
