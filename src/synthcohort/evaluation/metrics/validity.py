"""Whether a synthetic patient could exist. Values have shape (patients, visits, variables)."""

from synthcohort.arrays import Floats, Mask


def wrongly_negative(real: Floats, synthetic: Floats) -> Mask:
    """The synthetic values below 0 in a variable where no real value is."""
    return (synthetic < 0) & ~(real < 0).any(axis=(0, 1))
