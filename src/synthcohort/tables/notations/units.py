"""Which labels are units of measurement, and how the common ones convert."""

import re
from typing import NamedTuple

_SPELT_AS_A_UNIT = re.compile(
    r"(x? ?10\S*|[a-zµμ]{1,6}) ?/ ?[a-zµμ][\w/.]{0,9}"
    r"|([kmµμun]|mc)?g|lbs?|oz|[cm]?m|in(ch(es)?)?|(°|deg ?)?[cf]|%|kpa|mmhg|m?l",
    re.IGNORECASE,
)
# An amount in a volume or in a mole. A percentage counts, since HbA1c is given in % or in mmol/mol.
_CONCENTRATION = re.compile(
    r"(x? ?10\S*|cells|k|([mµμunp]|mc)?(g|mol|eq|i?u|kat)) ?/ ?(([dmµμu]|mc)?l|mm3|m?mol)|%", re.IGNORECASE
)


class Unit(NamedTuple):
    """value in the quantity's base unit = (value in this unit - zero) * size."""

    quantity: str
    size: float
    zero: float = 0.0


# The pound, ounce and inch are exact by the international agreement of 1959; 760 mmHg are 101.325 kPa.
_UNITS = {
    r"kg": Unit("mass", 1e3),
    r"g": Unit("mass", 1),
    r"mg": Unit("mass", 1e-3),
    r"([µμu]|mc)g": Unit("mass", 1e-6),
    r"ng": Unit("mass", 1e-9),
    r"lbs?": Unit("mass", 453.59237),
    r"oz": Unit("mass", 453.59237 / 16),
    r"m": Unit("length", 1),
    r"cm": Unit("length", 1e-2),
    r"mm": Unit("length", 1e-3),
    r"in(ch(es)?)?": Unit("length", 0.0254),
    r"l": Unit("volume", 1),
    r"ml": Unit("volume", 1e-3),
    r"kpa": Unit("pressure", 1),
    r"mmhg": Unit("pressure", 101.325 / 760),
    r"(°|deg\w* ?)?c(elsius)?": Unit("temperature", 1),
    r"(°|deg\w* ?)?f(ahrenheit)?": Unit("temperature", 5 / 9, zero=32),
}


def is_spelt_as_a_unit(text: str) -> bool:
    """So are many labels that are not units, such as the F and M of a sex, or the genotype A/G."""
    return bool(_SPELT_AS_A_UNIT.fullmatch(text) or _unit(text))


def is_a_concentration(text: str) -> bool:
    return bool(_CONCENTRATION.fullmatch(text))


def is_a_known_unit(text: str) -> bool:
    return is_a_concentration(text) or _unit(text) is not None


def is_a_temperature(text: str) -> bool:
    unit = _unit(text)
    return unit is not None and unit.quantity == "temperature"


def _unit(text: str) -> Unit | None:
    return next((unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, text, re.IGNORECASE)), None)


def conversion(source: str, target: str) -> tuple[float, float] | None:
    """The factor and offset in: target = offset + factor * source. None unless both measure one known quantity."""
    old, new = _unit(source), _unit(target)
    if old is None or new is None or old.quantity != new.quantity:
        return None
    factor = old.size / new.size
    return factor, new.zero - factor * old.zero
