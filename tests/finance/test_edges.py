"""Terms at the edges of their rules, terms that meet, and the lesser results. All by hand."""

import logging

import numpy as np
import pytest

from koradmap.errors import InputError, captured_warnings
from koradmap.finance.appraisal import appraise
from koradmap.finance.term_files import read_terms, with_changes
from koradmap.finance.terms import costs_left_out
from tests.finance.test_appraisal import plants


@pytest.mark.parametrize(
    ("terms", "count"),
    [
        *(({"inverter_per_kw": 1e5, "inverter_year": year}, year - 20) for year in (20, 21)),
        *(({"price_growth": percent}, abs(percent) > 10) for percent in (-11, -10, 0.1, 10, 11)),
        *(({"discount_rate": rate}, rate in (0.4, 31)) for rate in (0.4, 0.5, 30, 31)),
        *(({"debt_share": share}, share == 1) for share in (1, 2, 100)),
        *(({"capex_per_kw": won}, won in (4.9e5, 5.1e6)) for won in (4.9e5, 5e5, 5e6, 5.1e6)),
        *(({"smp_per_kwh": won}, won - 134) for won in (134, 135)),
        *(({"capex_by_size": [[1, 1.5e6], [kw, 1.2e6]]}, 50 - kw) for kw in (49, 50)),
        *(({"years": years, "debt_share": 50}, 15 - years) for years in (14, 15)),
        *(({"years": years, "tax_rate": 10}, 20 - years) for years in (19, 20)),
        ({"capex_by_size": [[1, 1.5e6]]}, 0),
        ({"capex_by_size": [[100, 1.5e6]], "capex_per_kw": 1.4e6}, 1),
        ({"years": 10}, 0),
        ({"inverter_year": 12}, 1),
        ({"price_growth": "2%", "cost_growth": "-1.5 %"}, 0),
        ({"debt_share": 50, "debt_years": 5, "grace_years": 4}, 0),
        ({"grace_years": 15}, 1),
        ({"carry_losses": False, "grace_years": 0}, 0),
        ({"other_costs": {"rent": 5e6}}, 0),
    ],
    ids=str,
)
def test_the_warnings_on_each_side_of_a_limit(terms, count):
    with captured_warnings() as said:
        read_terms(terms)
    assert len(said) == count


@pytest.mark.parametrize(
    "terms",
    [
        {"capex_by_size": [[100, 1.5e6], [100, 1.4e6]]},
        {"capex_by_size": [[1000, 1.5e6], [100, 1.4e6]]},
        {"capex_by_size": [[-1, 1.5e6], [100, 1.4e6]]},
        {"capex_by_size": [[100, 1500]]},
        {"tax_rate": "1,00"},
        {"capex_per_kw": "1300000%"},
        {"years": 51},
    ],
    ids=str,
)
def test_what_is_just_impossible(terms):
    with pytest.raises(InputError, match=next(iter(terms))):
        read_terms(terms)


@pytest.mark.parametrize(
    ("written", "kind"),
    [
        ("원금균등상환", "equal-principal"),
        ("원리금 균등", "annuity"),
        ("Equal_Principal", "equal-principal"),
    ],
)
def test_ways_to_write_the_repayment(written, kind):
    assert read_terms({"debt_share": 50, "repayment": written}).repayment == kind


@pytest.mark.parametrize(
    ("common", "own", "contract", "smp", "rec"),
    [
        ("korea-2023", {"rent_per_kw": 2e4}, None, 106.32, 45_298),
        ({"smp_per_kwh": 120, "rec_per_mwh": 6e4}, {"smp_per_kwh": 90}, None, 90, 6e4),
        ({"rec_per_mwh": 6e4}, {"contract_per_kwh": 140}, 140, 106.32, 45_298),
        ({"contract_per_kwh": 140}, {"rec_per_mwh": 6e4}, None, 106.32, 6e4),
        ({"contract_per_kwh": 140}, {"years": 25.0}, 140, 106.32, 45_298),
    ],
)
def test_a_plant_s_own_term_keeps_the_others(common, own, contract, smp, rec):
    terms = with_changes(read_terms(common), own, "a")
    assert (terms.contract_per_kwh, terms.smp_per_kwh, terms.rec_per_mwh) == (contract, smp, rec)
    assert type(terms.years) is int


@pytest.mark.parametrize("more", [{}, {"tax_rate": 20, "price_growth": 2, "debt_share": 60}])
def test_the_break_even_price_holds_the_certificates(more):
    price = plants([500], {"smp_per_kwh": 90} | more).break_even_per_kwh[0]
    assert plants([500], {"contract_per_kwh": price} | more).npv[0] == pytest.approx(0, abs=1)


def test_the_default_weights_and_costs_by_size():
    """The Korea Energy Agency's weights of 2024, and KEEI's costs for 2023."""
    sizes = [100, 1000, 3000, 6000, 20_000]
    ground, roofs = (plants(sizes, "korea-2023", on_building=on) for on in (False, True))
    assert ground.rec_weight * sizes == pytest.approx([120, 1020, 3020, 5420, 16_620])
    assert roofs.rec_weight * sizes == pytest.approx([150, 1500, 4500, 7500, 21_500])
    assert ground.capex_per_kw[[0, 1, 2, 4]].tolist() == [1.45e6, 1.416e6, 1.296e6, 1.205e6]
    assert plants([100], "korea-2023", on_building=True, forest_share=1).rec_weight == 1.5
    assert plants([100], {"rec_weight": 1.1}, on_building=True).rec_weight == 1.1


def test_the_accounts_of_three_years():
    terms = {"years": 3, "capex_per_kw": 1e6, "contract_per_kwh": 200, "price_growth": -10}
    terms |= {"opex_per_kw": 2e4, "rent_per_kw": 1e4, "cost_growth": 10, "connection_cost": 1e6}
    terms |= {"inverter_per_kw": 1e5, "inverter_year": 3, "debt_share": 50, "debt_years": 2}
    terms |= {"grace_years": 1, "interest_rate": 10}
    energy = np.full((1, 3), 10_000)
    found = appraise(read_terms(terms), capacity_kw=[2], energy_kwh=energy, p90_kwh=energy / 2)
    table = found.cash_flow().set_index("year") / 1000
    costs = np.array([60, 66, 72.6]) + 242 / 3
    assert table["revenue"].tolist() == pytest.approx([0, 2000, 1800, 1620])
    assert table["costs"][1:].tolist() == pytest.approx(costs)
    assert table.loc[0, ["investment", "loan", "cumulative"]].tolist() == [3000, 1500, -1500]
    assert table["cumulative"][3] == pytest.approx(5420 - costs.sum() - 1500 - 1800)
    covers = (np.array([2000, 1800]) - costs[:2]) / [150, 1650]
    assert (found.dscr_p50, found.dscr_mean) == pytest.approx((covers.min(), covers.mean()))
    assert found.dscr_p90 == pytest.approx((900 - costs[1]) / 1650)


def test_a_distance_counts_only_where_it_is_priced():
    free, priced = (
        plants([100, 100], {"connection_per_km": won}, connection_km=[2, np.nan])
        for won in (0, 1e7)
    )
    assert free.investment.tolist() == [145e6, 145e6]
    np.testing.assert_array_equal(priced.investment, [165e6, np.nan])


def test_the_costs_that_are_left_out():
    paid = [{"key": "rent_per_kw", "value": 1}, {"key": "tax_rate", "value": 0}]
    paid += [{"key": "connection_per_km", "value": 1}]
    assert costs_left_out(paid, True) == ["a new inverter", "tax"]
    assert costs_left_out(paid, False, ["tax_rate"]) == ["connection to the grid", "a new inverter"]


@pytest.mark.parametrize(
    ("terms", "words", "is_said"),
    [
        ({"debt_share": 50}, "assumed default", True),
        ({"debt_share": 50, "interest_rate": 4.5}, "assumed default", False),
        ({}, "assumed default", False),
        ({}, "stand-in", True),
        ({"contract_per_kwh": 140}, "stand-in", False),
    ],
)
def test_a_default_is_noted_only_where_it_is_used(terms, words, is_said, caplog):
    with caplog.at_level(logging.INFO, "koradmap"):
        read_terms(terms)
    assert (words in caplog.text) == is_said
