"""Weights that amplify a subgroup."""

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.errors import InputError


def subgroup_multiplicity(n_subgroup: int, n_background: int, share: float) -> float:
    """The weight, against 1 for the others, at which a subgroup's memories hold `share` of the mixture."""
    return share / n_subgroup / ((1 - share) / n_background)


def check_share(share: float) -> None:
    if not 0 < share <= 1:
        raise InputError(f"The subgroup's share must be above 0 and at most 1, not {share}.")


def subgroup_weights(members: Mask, share: float = 0.8) -> Floats:
    """The weights for `Generator.fit` that amplify a subgroup: the paper's multiplicities, scaled to sum to 1.

    Parameters
    ----------
    members : array of bool
        Which patients are in the subgroup.
    share : float
        The subgroup's share of the total weight.

    Returns
    -------
    numpy.ndarray
        A weight for each patient.

    Raises
    ------
    InputError
        If the subgroup is empty, or `share` is not above 0 and at most 1.

    Examples
    --------
    >>> synthcohort.subgroup_weights([True, False, False], share=0.8).round(2).tolist()
    [0.8, 0.1, 0.1]
    """
    members = np.asarray(members, dtype=bool)
    check_share(share)
    if not members.any():
        raise InputError("The subgroup has no patient. Choose a value that someone has.")
    if members.all():
        return np.full(len(members), 1 / len(members))
    return np.where(members, share / members.sum(), (1 - share) / (~members).sum())


def effective_patients(weights: Floats) -> float:
    """K_eff: the number of equal weights that would be as concentrated."""
    return float(weights.sum() ** 2 / np.sum(weights**2))
