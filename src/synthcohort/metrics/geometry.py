"""Where points lie against the convex hull of others. Rows are points."""

import numpy as np
from scipy.optimize import linprog, nnls

from synthcohort.arrays import Floats

INSIDE = 1e-7


def hull_distance(vertices: Floats, point: Floats) -> float:
    """The least distance from the point to a convex combination of the vertices."""
    # min |A u|^2 + (1 - sum u)^2 over u >= 0 is solved by a multiple of the best simplex weights.
    offsets = (vertices - point).T
    target = np.append(np.zeros(len(point)), 1.0)
    weights = nnls(np.vstack([offsets, np.ones(len(vertices))]), target, maxiter=100 * len(vertices))[0]
    return float(np.linalg.norm(offsets @ weights) / weights.sum())


def exit_fraction(vertices: Floats, point: Floats) -> float:
    """t*: how far the hull reaches from its centroid toward the point, as a fraction of the way there."""
    centre = vertices.mean(axis=0)
    # With weights u = w / t, the least sum of u that reaches the point is 1 / t*.
    result = linprog(
        np.ones(len(vertices)), A_eq=(vertices - centre).T, b_eq=point - centre, options={"presolve": False}
    )
    if result.status == 2:  # the point is outside the vertices' span
        return 0.0
    return np.nan if not result.success else 1 / result.fun if result.fun else np.inf
