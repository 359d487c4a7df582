"""Where points lie against the convex hull of others. Rows are points."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog, nnls
from scipy.sparse import block_diag

from synthcohort.arrays import Floats

INSIDE = 1e-7


def hull_distance(vertices: Floats, point: Floats) -> float:
    """The least distance from the point to a convex combination of the vertices."""
    # min |A u|^2 + (1 - sum u)^2 over u >= 0 is solved by a multiple of the best simplex weights.
    offsets = (vertices - point).T
    target = np.append(np.zeros(len(point)), 1.0)
    weights = nnls(np.vstack([offsets, np.ones(len(vertices))]), target, maxiter=100 * len(vertices))[0]
    return float(np.linalg.norm(offsets @ weights) / weights.sum())


def exit_fractions(hulls: Sequence[Floats], points: Floats) -> Floats:
    """t* for each hull and point: how far the hull reaches from its centroid, as a fraction of the way there."""
    # With weights u = w / t, the least sum of u that reaches a point is 1 / t*. The problems are independent,
    # and are solved as one because setting up a solve takes longer than the solve.
    matrix = block_diag([(vertices - vertices.mean(axis=0)).T for vertices in hulls])
    targets = np.concatenate([point - vertices.mean(axis=0) for vertices, point in zip(hulls, points, strict=True)])
    result = linprog(np.ones(matrix.shape[1]), A_eq=matrix, b_eq=targets, options={"presolve": False})
    if result.success:
        with np.errstate(divide="ignore"):
            return 1 / np.add.reduceat(result.x, np.cumsum([0, *map(len, hulls[:-1])]))
    if len(points) > 1:
        return np.concatenate([exit_fractions([hull], point[None]) for hull, point in zip(hulls, points, strict=True)])
    return np.array([0.0 if result.status == 2 else np.nan])  # 2: the point is outside the vertices' span
