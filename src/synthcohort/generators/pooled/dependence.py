"""The correlation of a whole profile's latent normals, put together from its parts and drawn from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints
from synthcohort.generators.pooled.association import BLOCK, Evidence, blocks, factors
from synthcohort.generators.pooled.persistence import FLOOR, Persistence
from synthcohort.generators.pooled.scores import Scores, beneath_ranks, latent_correlation, pairwise
from synthcohort.generators.pooled.shrinkage import nearest_correlation, power

_MOST_WHOLE = 1000  # values in a profile whose own matrix may be held


@dataclass(frozen=True)
class Block:
    """Square roots of some assays' covariance, beyond what the factors give them."""

    assays: Ints
    level: Floats
    change: Floats | None  # None where it is that of the levels


def _beneath_ties(serial: Floats, scores: Scores) -> Floats:
    ties = type(scores.ties)(scores.ties.linear.T, scores.ties.square.T)
    latent = latent_correlation(serial, ties.at(..., None), ties.at(slice(None), None))
    return nearest_correlation(beneath_ranks(latent, len(scores.values)), FLOOR)


def _block(evidence: Evidence, assays: Ints, loadings: Floats, privacy: float) -> tuple[Block, Floats]:
    """A block, and the one correlation matrix that suits both its levels and its changes best."""
    (level, change), weights = evidence.shrunk(assays), evidence.level_weights(assays)
    patients, rows = len(evidence.level.rows), len(evidence.change.rows)
    level = beneath_ranks(evidence.level.latent(level, assays), patients)
    change = beneath_ranks(evidence.change.latent(change, assays), patients)
    both = weights * level + (1 - weights) * change
    # Two matrices let one assay foretell another, which with many assays singles out the patients.
    apart = patients**2 / (patients**2 + len(evidence.persistent) ** 2)
    # With as many assays as rows, any assay seems to be a sum of the others, but only in these patients. So each keeps
    # to itself the variance that it does not share with its closest one.
    unshared = 1 - np.abs(both - np.eye(len(assays))).max(axis=1)
    floor, roots = np.maximum(unshared * min(len(assays) / rows, 1), 1 / rows), []
    for own in (level, change) if apart > 0.02 and rows > patients else (both,):
        matrix = nearest_correlation((1 - privacy) * (both + apart * (own - both)), floor)
        if len(loadings):
            left = 1 - np.sum(loadings[:, assays] ** 2, axis=0)
            scale = np.sqrt(np.outer(left, left))
            matrix = scale * nearest_correlation(
                (matrix - loadings[:, assays].T @ loadings[:, assays]) / scale, 1 / rows
            )
        roots.append(power(matrix, 0.5))
    return Block(assays, roots[0], roots[1] if len(roots) > 1 else None), both


@dataclass(frozen=True)
class Dependence:
    serial: Floats  # (assays, visits, visits): the root of each assay's own correlations
    loadings: Floats  # (factors, assays); they tie the blocks of a wide table together
    blocks: tuple[Block, ...]
    whole: Floats | None = None  # the root of a profile's full matrix, where patients outnumber its values

    @classmethod
    def of(cls, scores: Scores, privacy: float) -> Self:
        assays, persistence = scores.values.shape[2], Persistence.of(scores)
        serial = persistence.matrices()
        evidence = Evidence.of(scores, serial, _beneath_ties(serial, scores))
        loadings: Floats = np.empty((0, assays))
        if assays > BLOCK:
            loadings = factors(evidence.rows, len(evidence.change.rows) * evidence.level.freedom)
            loadings *= np.sqrt((1 - privacy) * 0.98 / np.maximum(np.sum(loadings**2, axis=0), 0.98))
        parts, neighbours = [], np.empty(persistence.z.shape)
        for chosen in blocks(evidence.rows, np.arange(assays)):
            block, correlation = _block(evidence, chosen, loadings, privacy)
            closeness = np.where(np.eye(len(chosen)), 1, correlation**2)
            neighbours[chosen] = closeness @ persistence.z[chosen] / closeness.sum(axis=1, keepdims=True)
            parts.append(block)
        latent = _beneath_ties(persistence.toward(neighbours).matrices(), scores)
        return cls(power(latent, 0.5), loadings, tuple(parts))._with_sample(scores, privacy)

    def _with_sample(self, scores: Scores, privacy: float) -> Self:
        """Move toward the sample's own matrix as patients outnumber values, and as it departs by more than noise."""
        patients, size = len(scores.values), scores.values[0].size
        if not 1 < size < min(patients, _MOST_WHOLE):
            return self
        observed, count = pairwise(scores.values.reshape(patients, -1), scores.seen.reshape(patients, -1))
        ties = type(scores.ties)(scores.ties.linear.ravel(), scores.ties.square.ravel())
        sample = beneath_ranks(latent_correlation(observed, ties.at(..., None), ties.at(None)), patients)
        root = self.colour(np.eye(size))
        model, enough = root.T @ root, np.maximum(1 - size / np.maximum(count, 1), 0) * (1 - np.eye(size))
        noise = (1 - model**2) ** 2 / np.maximum(count, 1) / np.outer(ties.linear, ties.linear) ** 2
        signal = max(np.sum(enough * ((sample - model) ** 2 - noise)) / max(enough.sum(), 1e-9), 0)
        if not signal:
            return self
        blend = model + (1 - privacy) * enough * signal / (signal + noise) * (sample - model)
        return replace(self, whole=power(nearest_correlation(blend, FLOOR), 0.5))

    def colour(self, noise: Floats, common: Floats | None = None) -> Floats:
        """Correlated profiles from independent normals of the same shape, and the factors' `common` part."""
        if self.whole is not None:
            return noise @ self.whole
        assays, visits, _ = self.serial.shape
        noise = noise.reshape(len(noise), visits, assays)
        white = np.zeros(noise.shape) if common is None else common
        for block in self.blocks:
            chosen = block.assays if len(self.blocks) > 1 else slice(None)
            own = noise[..., chosen]
            change = block.level if block.change is None else block.change
            white[..., chosen] += (own.reshape(-1, own.shape[2]) @ change).reshape(own.shape)
            if block.change is not None:
                white[..., chosen] += (own.mean(axis=1) @ (block.level - change))[:, None]
        return (self.serial @ np.ascontiguousarray(white.transpose(2, 1, 0))).transpose(2, 1, 0).reshape(len(noise), -1)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Standard normals of shape (n, visits, assays)."""
        assays, visits, _ = self.serial.shape
        common = rng.standard_normal((n, visits, len(self.loadings))) @ self.loadings if len(self.loadings) else None
        return self.colour(rng.standard_normal((n, visits * assays)), common).reshape(n, visits, assays)
