"""Multinomial logistic regression with a normal prior on each coefficient. Equation 3 of docs/model.md.

scikit-learn's takes one penalty for all coefficients, and a second to import. A test compares the two.
"""

import numpy as np
import scipy  # which loads `optimize` on first use: a third of a second that most tables never need
from scipy.special import log_softmax, softmax

from synthcohort.arrays import Floats, Ints, Mask

NEVER = -100.0  # log odds that no covariate can outweigh
_MOST_STEPS = 500
_TOLERANCE = 1e-3  # of the gradient, in standard errors


def _posterior_mode(design: Floats, outcome: Ints, prior_sd: Floats, offset: Floats | float) -> Floats:
    free = prior_sd > 0
    precision = np.divide(1, prior_sd**2, out=np.zeros(prior_sd.shape), where=free)
    observed = np.eye(prior_sd.shape[1])[outcome]
    # Working in units of rough standard errors makes the problem well conditioned.
    shares = observed.mean(axis=0)
    information = np.outer(np.sum(design**2, axis=0), shares * (1 - shares)) + precision
    unit = 1 / np.sqrt(information[free])

    def unpacked(scaled: Floats) -> Floats:
        coefficients = np.zeros(prior_sd.shape)
        coefficients[free] = scaled * unit
        return coefficients

    def loss_and_gradient(scaled: Floats) -> tuple[float, Floats]:
        coefficients = unpacked(scaled)
        log_chances = log_softmax(design @ coefficients + offset, axis=1)
        loss = np.sum(precision * coefficients**2) / 2 - np.sum(observed * log_chances)
        gradient = design.T @ (np.exp(log_chances) - observed) + precision * coefficients
        return float(loss), gradient[free] * unit

    if not free.any():
        return np.zeros(prior_sd.shape)
    options = {"maxiter": _MOST_STEPS, "gtol": _TOLERANCE, "ftol": 0}
    return unpacked(
        scipy.optimize.minimize(loss_and_gradient, np.zeros(free.sum()), jac=True, method="L-BFGS-B", options=options).x
    )


def fit_logit(
    design: Floats,
    outcome: Ints,
    prior_sd: Floats,
    offset: Floats | float = 0.0,
    effects: Mask | None = None,
    share: float = 1.0,
) -> Floats:
    """The posterior mode, shaped like `prior_sd`: (predictors, classes). An SD of 0 holds a coefficient at 0.

    The predictors marked as `effects` keep only `share` of their coefficients, and the rest are fitted around them.
    """
    fitted = _posterior_mode(design, outcome, prior_sd, offset)
    if effects is None or share == 1:
        return fitted
    kept = share * fitted * effects[:, None]
    return kept + _posterior_mode(design, outcome, prior_sd * ~effects[:, None], offset + design @ kept)


def draw_classes(log_odds: Floats, rng: np.random.Generator) -> Ints:
    """A class for each row of `log_odds`, (rows, classes)."""
    cumulative = np.cumsum(softmax(log_odds, axis=1), axis=1)
    return np.sum(rng.random((len(log_odds), 1)) > cumulative[:, :-1], axis=1)
