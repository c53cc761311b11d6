"""Coefficients as the papers print them. A model's first set without a station is its default."""

STATION_OF_SET = {
    "Seoul": 108,
    "Incheon": 112,
    "Daejeon": 133,
    "Daegu": 143,
    "Gwangju": 156,
    "Busan": 159,
}


def _numbered(*values: float) -> dict[str, float]:
    return {f"b{index}": value for index, value in enumerate(values)}


PUBLISHED: dict[str, dict[str, dict[str, float]]] = {
    "sfrm": {  # Lee, Table 4
        "Seoul": {"a": 0.125, "b": 0.441},
        "Incheon": {"a": 0.125, "b": 0.462},
        "Daejeon": {"a": 0.160, "b": 0.447},
        "Daegu": {"a": 0.155, "b": 0.451},
        "Gwangju": {"a": 0.152, "b": 0.445},
        "Busan": {"a": 0.135, "b": 0.475},
    },
    "crm": {  # Lee, Table 2
        "Seoul": {"A": 963, "B": 106, "C": 0.75, "D": 2.6},
        "Incheon": {"A": 988, "B": 89, "C": 0.75, "D": 2.5},
        "Daejeon": {"A": 984, "B": 76, "C": 0.75, "D": 2.6},
        "Daegu": {"A": 928, "B": 64, "C": 0.74, "D": 2.7},
        "Gwangju": {"A": 969, "B": 77, "C": 0.72, "D": 2.7},
        "Busan": {"A": 930, "B": 64, "C": 0.77, "D": 2.9},
    },
    "kasten": {"Hamburg": {"A": 910, "B": 30, "C": 0.75, "D": 3.4}},
    "zhang-huang": {
        "China": _numbered(0.5598, 0.4982, -0.6762, 0.02842, -0.00317, 0.014)
        | {"d": -17.853, "k": 0.843}
    },
    "kkp": {"2012": _numbered(0.3248, 0.128, -0.210, -0.00581, -0.131, 0.00736, 0.388)},
    "kkp-no-cloud": {
        "2009-2014": _numbered(0.36891, -0.0039313, -0.258003, 0.00370125, 0.444241),
        "2012": _numbered(0.44645, -0.0147, -0.327, 0.00362, 0.391),
    },
    # The paper gives no regional values: these are the usual ones, with Lee's C and D for Seoul.
    "han": {"usual": {"visibility": 14, "scattering": 0.9, "C": 0.75, "D": 2.6}},
    "angstrom": {"FAO": {"a": 0.25, "b": 0.50}},
}
