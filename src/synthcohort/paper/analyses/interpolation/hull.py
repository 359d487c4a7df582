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


def quick_exit_fractions(hulls: Sequence[Floats], points: Floats) -> Floats:
    """`exit_fractions`, its reference, for hulls of one size: the simplex method on all at once, 20 times as fast."""
    vertices = np.array(hulls)
    (count, size, dimension), centres, each = vertices.shape, vertices.mean(axis=1), np.arange(len(points))
    columns = np.concatenate([vertices - centres[:, None], (points - centres)[:, None]], axis=1).transpose(0, 2, 1)
    if size <= dimension or np.linalg.cond(columns[..., :dimension]).max() > 1e8:
        return exit_fractions(hulls, points)
    # One costly artificial variable, entered at the most negative row, makes the first basis feasible.
    tableau = np.insert(np.linalg.solve(columns[..., :dimension], columns), size, -1, axis=2)
    costs = np.append(np.ones(size), 1e6)
    basis = np.tile(np.arange(dimension), (count, 1))
    leaving = tableau[..., -1].argmin(axis=1)
    entering = np.full(count, size)
    moving = tableau[each, leaving, -1] < 0
    for _ in range(20 * size):
        at, row, column = each[moving], leaving[moving], entering[moving]
        pivot = tableau[at, row] / tableau[at, row, column, None]
        tableau[at] -= tableau[at, :, column, None] * pivot[:, None]
        tableau[at, row], basis[at, row] = pivot, column
        gains = np.einsum("pr,prc->pc", costs[basis], tableau[..., :-1]) - costs
        entering = gains.argmax(axis=1)
        moving = gains.max(axis=1) > 1e-7
        if not moving.any():
            with np.errstate(divide="ignore"):
                return exit_fractions(hulls, points) if (basis == size).any() else 1 / tableau[..., -1].sum(axis=1)
        rising = tableau[each, :, entering]
        leaving = np.where(rising > 1e-10, tableau[..., -1] / np.maximum(rising, 1e-10), np.inf).argmin(axis=1)
    return exit_fractions(hulls, points)
