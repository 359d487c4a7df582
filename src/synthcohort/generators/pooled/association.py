"""How variables go together. Equations 16 to 19 of docs/model.md.

Once each variable is whitened over visits, every visit of every patient is a replicate of one variable-by-variable
correlation. With few variables there are two such matrices, of the patients' levels and of the changes around them, and
they are set so that the correlations between and within patients come out as observed, less what is plainly chance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask, Matrix, Positions, unit_rows
from synthcohort.generators.pooled import blocks
from synthcohort.generators.pooled.regression import precisions
from synthcohort.generators.pooled.shrinkage import (
    fisher,
    nearest_correlation,
    paired_correlations,
    posterior_means,
    power,
    shrink_spectrum,
)
from synthcohort.generators.pooled.ties import Ties, disattenuate

FEWEST_TO_POOL = 4  # variables; from so many on, they say enough of each other to shrink a correlation by
_MOST_COMMON_VARIANCE = 0.98  # of a variable's, that the factors may take
_PATIENTS_A_VALUE = 10  # from which a profile's own sample matrix is reliable, and shows lagged effects too
_MOST_IN_PROFILE = 500  # values, whose full matrix is then stored
_LEAST_PENALTY = 0.003  # settles a correlation of which the moments say next to nothing
_SPECTRAL_WEIGHT = 0.3  # of the estimate that judges eigenvalues; docs/model.md gives what it earns


def whiten(z: Floats, seen: Mask, correlation: Floats) -> Floats:
    """Residuals with their serial correlation taken out. A missing one is predicted from the other visits.

    `z` has shape (variables, patients, visits), and `correlation` (variables, patients or 1, visits, visits).
    Equation 16.
    """
    return (power(correlation, 0.5) @ (precisions(correlation, seen) @ z[..., None]))[..., 0]


class ResidualEvidence(NamedTuple):
    """What the variables' residuals say.

    Arrays of values have shape (variables, patients, visits), and are 0 where missing.
    """

    residuals: Floats
    sd: Floats  # (variables, patients or 1, visits)
    white: Floats
    seen: Mask
    ties: Ties  # (variables,)
    between_share: Floats  # (variables,): the share of the variance that lies in a patient's level
    serial: Callable[[Ints], Floats]  # some variables' correlations, (variables, patients or 1, visits, visits)

    def take(self, variables: Ints) -> "ResidualEvidence":
        ties = Ties(self.ties.linear[variables], self.ties.square[variables])
        values = self.residuals[variables], self.sd[variables], self.white[variables], self.seen[variables]
        return ResidualEvidence(*values, ties, self.between_share[variables], lambda some: self.serial(variables[some]))

    @property
    def freedom(self) -> float:
        """The degrees of freedom of a typical variable."""
        n_patients = self.white.shape[1]
        return max(float(np.median(self.seen.sum(axis=(1, 2)))) * (n_patients - 1) / n_patients, 2)


def sample_correlation(rows: Floats, seen: Mask) -> tuple[Floats, Floats]:
    """The correlations of `rows`, (variables, ...), and the number of cells that each pair shares.

    Each correlation is raised to allow for the cells that the pair does not share.
    """
    vectors = unit_rows(rows.reshape(len(rows), -1))
    has = seen.reshape(len(seen), -1).astype(float)
    shared = has @ has.T
    own = np.diag(shared)
    overlap = np.maximum(shared, 1) / np.maximum(np.sqrt(np.outer(own, own)), 1)
    # A pair with a few cells in common would otherwise have its chance correlation blown up.
    trust = np.where(overlap < 0.5, np.minimum(shared / _PATIENTS_A_VALUE, 1), 1)
    return np.clip(vectors @ vectors.T / overlap, -1, 1) * trust, shared


def _levels_and_changes(evidence: ResidualEvidence) -> tuple[Floats, Floats]:
    """The sample correlations of the patients' levels, and of their changes around those."""
    levels = evidence.white.mean(axis=2, keepdims=True)
    changes = evidence.white - levels
    return sample_correlation(levels, evidence.seen)[0], sample_correlation(changes, evidence.seen)[0]


def _fisher_unbiased(correlation: Floats, freedom: float) -> Floats:
    """Fisher's z, less its bias. Ranks of so few rows cannot show a correlation nearer to 1 than 1 / freedom²."""
    most = 1 - 1 / max(freedom, 2) ** 2
    return fisher(np.clip(correlation, -most, most)) - correlation / (2 * max(freedom, 2))


def _error(freedom: float) -> float:
    """The standard error of Fisher's z."""
    return float(max(freedom - 1.5, 0.5) ** -0.5)


def _posteriors(
    level: Floats, change: Floats, evidence: ResidualEvidence, scale: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    """The posterior means of some pairs' two correlations, under one prior fitted to all of them."""
    n_visits = evidence.white.shape[2]
    freedoms = evidence.freedom / n_visits, evidence.freedom * (n_visits - 1) / n_visits
    z_level, z_change = (_fisher_unbiased(r, own) * scale for r, own in zip((level, change), freedoms, strict=True))
    return paired_correlations(z_level, z_change, [_error(own) for own in freedoms])


def _pairwise_posterior(evidence: ResidualEvidence, pairs: tuple[Ints, ...]) -> Floats:
    """The posterior mean of each pair's correlation, under a prior fitted to all pairs. Equation 17."""
    n_visits, freedom = evidence.white.shape[2], evidence.freedom
    sample, shared = sample_correlation(evidence.white, evidence.seen)
    # A pair that shares fewer cells is scaled down, so that all have one standard error.
    scale = np.sqrt(np.minimum(shared[pairs] / freedom, 1))
    if n_visits == 1:
        return posterior_means(_fisher_unbiased(sample[pairs], freedom) * scale, _error(freedom), transform=np.tanh)

    sample_level, sample_change = _levels_and_changes(evidence)
    level, change = _posteriors(sample_level[pairs], sample_change[pairs], evidence, scale)
    # Two matrices would let one variable foretell another, which singles out the patients. The one that suits both
    # best weighs each by its share of the pair's squared correlations over all visits.
    return change + _level_weights(evidence)[pairs] * (level - change)


def shrunk_correlation(evidence: ResidualEvidence) -> Floats:
    """The one matrix of many variables.

    Judging pairs finds a few strong ties, and judging eigenvalues finds broad factors. The second moves the first
    by at most a standard error, and less the stronger the pair.
    """
    n_variables = len(evidence.white)
    pairs = np.triu_indices(n_variables, 1)
    pairwise = _pairwise_posterior(evidence, pairs)
    rows = unit_rows(evidence.white.reshape(n_variables, -1))
    spectral = shrink_spectrum(rows @ rows.T, evidence.freedom)[pairs]
    error = _error(evidence.freedom)
    step = (1 - pairwise**2) * np.clip(_SPECTRAL_WEIGHT * (spectral - pairwise), -error, error)
    matrix = np.eye(n_variables)
    matrix[pairs] = matrix[pairs[::-1]] = pairwise + step
    return matrix


def _cosines(rows: Floats, norms: Floats | None = None) -> Floats:
    """The products of the variables' flattened `rows`, each divided by its own norm or by its row's in `norms`."""
    flat = rows.reshape(len(rows), -1)
    lengths = np.linalg.norm(flat if norms is None else norms.reshape(len(rows), -1), axis=1)
    scaled = flat / np.maximum(lengths, 1e-12)[:, None]
    return scaled @ scaled.T


def _between_and_within(trajectories: Floats, seen: Mask) -> tuple[Floats, Floats]:
    """Each patient's mean, and the departures from it. The axes are variables, patients, visits and one more."""
    has = seen[..., None]
    means = np.sum(trajectories * has, axis=2, keepdims=True) / np.maximum(has.sum(axis=2, keepdims=True), 1)
    return means, (trajectories - means) * has


def _level_weights(evidence: ResidualEvidence) -> Floats:
    """The share of each pair's squared correlations over all visits that its levels carry. Equation 17."""
    in_levels = np.outer(evidence.between_share, evidence.between_share)
    in_changes = np.outer(1 - evidence.between_share, 1 - evidence.between_share) / (evidence.white.shape[2] - 1)
    return in_levels / (in_levels + in_changes)


def _moment_equations(evidence: ResidualEvidence) -> tuple[Floats, Floats]:
    """Each pair's observed correlations between and within patients, and how they depend on its two latent ones.

    The shapes are (variables, variables, the two moments), and the same with a last axis for level and change.
    """
    n_variables, _, n_visits = evidence.residuals.shape
    between, within = _between_and_within(evidence.residuals[..., None], evidence.seen)
    observed = np.stack([_cosines(between), _cosines(within)], axis=-1)

    roots = power(evidence.serial(np.arange(n_variables)), 0.5) * evidence.sd[..., None]
    rows = []
    for part in _between_and_within(roots, evidence.seen):
        by_level = _cosines(part.sum(axis=3) / np.sqrt(n_visits), norms=part)
        by_change = _cosines(part) - by_level
        rows.append(np.stack([by_level, by_change], axis=-1))
    return observed, np.stack(rows, axis=-2)


def level_and_change(evidence: ResidualEvidence) -> list[Floats]:
    """The matrices of a few variables: that of the levels and, with more than one visit, that of the changes.

    Both are solved from two moments of each pair, which are linear in them, by ridge regression. Equation 16.
    """
    n_variables, n_patients, n_visits = evidence.residuals.shape
    if n_visits == 1 or n_variables == 1:
        return [sample_correlation(evidence.residuals, evidence.seen)[0]]
    observed, design = _moment_equations(evidence)

    # The levels have only a row for each patient, so the two are drawn together as the variables near that number.
    pull = _LEAST_PENALTY + (n_variables / n_patients) ** 2
    penalty = pull * np.array([[1, -1], [-1, 1]]) + _LEAST_PENALTY * np.eye(2)
    transposed = np.swapaxes(design, -1, -2)
    solved = np.linalg.solve(transposed @ design + penalty, transposed @ observed[..., None])[..., 0]
    level, change = np.moveaxis(np.clip(solved, -1, 1), -1, 0)

    if n_variables >= FEWEST_TO_POOL:
        upper = np.triu_indices(n_variables, 1)
        lower = upper[::-1]
        level[upper], change[upper] = _posteriors(level[upper], change[upper], evidence)
        level[lower], change[lower] = level[upper], change[upper]
    return [level, change]


def minimum_unique_variance(correlation: Floats, n_rows: float) -> Floats:
    """The variance that each variable keeps to itself, shape (variables,). Equation 18.

    With as many variables as rows, any variable is a combination of the others in the sample, though not in new
    patients.
    """
    n_variables = len(correlation)
    closest = np.abs(correlation - np.eye(n_variables)).max(axis=1)
    overfit = min(n_variables / n_rows, 1)
    return np.maximum((1 - closest) * overfit, 1 / n_rows)


@dataclass(frozen=True)
class CovarianceBlock:
    """Symmetric roots of some variables' covariance, beyond what the factors give them."""

    assays: Positions
    level: Matrix
    change: Matrix | None  # None where it is that of the levels


def _root(observed: Floats, evidence: ResidualEvidence, loadings: Floats, privacy: float) -> Floats:
    """The symmetric root of a block's latent correlation, less the part that the factors give it."""
    latent = (1 - privacy) * disattenuate(observed, evidence.ties)
    np.fill_diagonal(latent, 1)
    matrix = nearest_correlation(latent, minimum_unique_variance(latent, evidence.freedom))
    if len(loadings):
        own_sd = np.sqrt(1 - np.sum(loadings**2, axis=0))
        scale = np.outer(own_sd, own_sd)
        matrix = scale * nearest_correlation((matrix - loadings.T @ loadings) / scale, 1 / evidence.freedom)
    return power(matrix, 0.5)


def _profile_root(evidence: ResidualEvidence, privacy: float) -> Floats:
    """The root of the correlation between all variables at all visits, as observed."""
    n_variables, n_patients, n_visits = evidence.white.shape
    cells = evidence.white.transpose(0, 2, 1).reshape(-1, n_patients)
    seen = evidence.seen.transpose(0, 2, 1).reshape(-1, n_patients)
    ties = Ties(*(np.repeat(part, n_visits) for part in evidence.ties))
    latent = (1 - privacy) * disattenuate(sample_correlation(cells, seen)[0], ties)
    own_variable = np.kron(np.eye(n_variables), np.ones((n_visits, n_visits))) > 0  # whose visits are already white
    return power(nearest_correlation(np.where(own_variable, np.eye(len(latent)), latent), 1 / n_patients), 0.5)


@dataclass(frozen=True)
class Association:
    loadings: Matrix  # (factors, variables); they tie the blocks of a wide table together
    blocks: tuple[CovarianceBlock, ...]
    profile: Matrix | None = None  # in place of both, the root of the matrix of (variables * visits) values

    @classmethod
    def of(cls, evidence: ResidualEvidence, few_variables: bool, privacy: float) -> Self:
        """One full matrix where patients are many. Otherwise blocks of variables, tied together by factors."""
        n_variables, _, n_visits = evidence.white.shape
        loadings: Floats = np.empty((0, n_variables))
        n_complete = evidence.seen.sum(axis=1).min()
        scheduled = evidence.sd.shape[1] == 1
        has_patients_enough = n_variables * n_visits <= min(n_complete / _PATIENTS_A_VALUE, _MOST_IN_PROFILE)
        if scheduled and min(n_variables, n_visits) > 1 and has_patients_enough:
            return cls(loadings, (), _profile_root(evidence, privacy))

        rows = unit_rows(evidence.white.reshape(n_variables, -1))
        if n_variables > blocks.BLOCK:
            loadings = blocks.factors(rows, evidence.freedom)
            common = np.maximum(np.sum(loadings**2, axis=0), _MOST_COMMON_VARIANCE)
            loadings *= np.sqrt((1 - privacy) * _MOST_COMMON_VARIANCE / common)
        fitted = []
        for variables in blocks.blocks(rows, np.arange(n_variables)):
            own = evidence.take(variables)
            matrices = level_and_change(own) if few_variables else [shrunk_correlation(own)]
            roots = [_root(matrix, own, loadings[:, variables], privacy) for matrix in matrices]
            fitted.append(CovarianceBlock(variables, roots[0], roots[1] if len(roots) > 1 else None))
        return cls(loadings, tuple(fitted))

    def neighbourhood_means(self, values: Floats) -> Floats:
        """Each variable's mean of `values` over all variables, weighted by their squared correlation with it.

        `values` has shape (variables, ...).
        """
        means = values.copy()
        for block in self.blocks:
            closeness = (block.level @ block.level) ** 2
            means[block.assays] = np.tensordot(closeness / closeness.sum(axis=1)[:, None], values[block.assays], 1)
        return means

    def draw(self, n: int, n_visits: int, rng: np.random.Generator) -> Floats:
        """Normals of shape (variables, n, visits), correlated over variables and white over visits. Equation 19."""
        n_factors, n_variables = self.loadings.shape
        if self.profile is not None:
            profiles = rng.standard_normal((n, n_variables * n_visits)) @ self.profile
            return profiles.reshape(n, n_variables, n_visits).transpose(1, 0, 2)
        noise = rng.standard_normal((n_variables, n, n_visits))
        white = np.tensordot(self.loadings.T, rng.standard_normal((n_factors, n, n_visits)), 1)
        for block in self.blocks:
            own = noise[block.assays]
            change = block.level if block.change is None else block.change
            white[block.assays] += np.tensordot(change, own, 1)
            if block.change is not None:
                white[block.assays] += ((block.level - change) @ own.mean(axis=2))[..., None]
        return white
