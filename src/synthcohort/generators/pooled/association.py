"""How assays go together: in a patient's level over all visits, and in the changes around that level."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints, unit_rows
from synthcohort.generators.pooled.scores import Scores, Ties, latent_correlation
from synthcohort.generators.pooled.shrinkage import fisher, paired_correlations, power, shrink_spectrum, symmetric

BLOCK = 512  # the most assays in one dense matrix
_SOLVED_AT_ONCE = 4_000_000


def _whiten(scores: Scores, serial: Floats) -> tuple[Floats, Floats]:
    """Each assay with its serial correlation taken out, after a gap is set to what its other visits predict.

    Also what that makes of a unit level: the product of two of these is how much of a level both assays show.
    """
    visits = serial.shape[1]
    unit = power(serial, 0.5).sum(axis=2).T / np.sqrt(visits)
    filled = np.stack([scores.values, unit * scores.seen], axis=3)
    gappy = np.argwhere(scores.seen.any(axis=1) & ~scores.seen.all(axis=1))
    for part in np.array_split(gappy, len(gappy) * visits**2 // _SOLVED_AT_ONCE + 1):
        patients, assays = part.T
        seen, matrices = scores.seen[patients, :, assays], serial[assays]
        among_seen = np.where(seen[:, :, None] & seen[:, None, :], matrices, np.eye(visits))
        filled[patients, :, assays] = matrices @ np.linalg.solve(among_seen, filled[patients, :, assays])
    white = (power(serial, -0.5) @ filled.transpose(3, 2, 1, 0)).transpose(0, 3, 2, 1)
    return white[0], white[1]


@dataclass(frozen=True)
class Component:
    """Rows of scores, shape (rows, assays), that are about independent."""

    rows: Floats
    shown: Floats  # shown.T @ shown counts the rows that each pair of assays shares
    freedom: float  # degrees of freedom for each of those
    ties: Ties

    def correlations(self, assays: Ints) -> tuple[Floats, Floats]:
        """The sample correlations, raised for the rows that a pair does not share; and their degrees of freedom."""
        columns, has = unit_rows(self.rows[:, assays].T), self.shown[:, assays].T
        shared = has @ has.T
        overlap = np.maximum(shared, 1) / np.maximum(np.sqrt(np.outer(*[np.diag(shared)] * 2)), 1)
        return np.clip(columns @ columns.T / overlap, -1, 1), shared * self.freedom

    def latent(self, observed: Floats, assays: Ints) -> Floats:
        return latent_correlation(observed, self.ties.at(assays, None), self.ties.at(None, assays))


@dataclass(frozen=True)
class Evidence:
    """Once whitened over visits, a patient gives one row of levels and several of changes."""

    level: Component
    change: Component
    persistent: Floats  # the share of each assay's variance that lies in its level

    @classmethod
    def of(cls, scores: Scores, serial: Floats, latent: Floats) -> Self:
        """`serial` and `latent` are each assay's visit-by-visit correlations, of its scores and beneath its ties."""
        patients, visits, assays = scores.values.shape
        white, shown = _whiten(scores, serial)
        level = white.mean(axis=1)
        # How a whitened score follows its whitened latent normal.
        follows = power(serial, -0.5) @ (scores.ties.linear.T[:, :, None] * power(latent, 0.5))
        in_level = follows.sum(axis=(1, 2)) / visits
        in_change = (np.einsum("aii->a", follows) - in_level) / max(visits - 1, 1) if visits > 1 else in_level
        tied = scores.ties.linear.min(axis=0) < 1 - 1e-9
        ties = [
            Ties(np.where(tied, np.clip(linear, 0.3, 1), 1), scores.ties.square.mean(axis=0) * (visits == 1))
            for linear in (in_level, in_change)
        ]
        centred, changes = (patients - 1) / patients, (white - level[:, None]).reshape(-1, assays)
        return cls(
            Component(level * np.sqrt(visits), shown.reshape(-1, assays), centred, ties[0]),
            Component(changes, scores.seen.reshape(-1, assays) * 1.0, centred * (visits - 1) / visits, ties[1]),
            serial.mean(axis=(1, 2)),
        )

    @property
    def rows(self) -> Floats:
        """Every row, as a unit vector for each assay."""
        return unit_rows(np.vstack([self.level.rows, self.change.rows]).T)

    def level_weights(self, assays: Ints) -> Floats:
        """The share of a pair's squared correlations over all visits that its levels carry."""
        visits, share = len(self.change.rows) // len(self.level.rows), self.persistent[assays]
        levels = np.outer(share, share)
        return levels / (levels + np.outer(1 - share, 1 - share) / max(visits - 1, 1))

    def shrunk(self, assays: Ints) -> tuple[Floats, Floats]:
        """The assays' correlations of levels and of changes, on the scale of the scores.

        Each is a blend of two estimates: one that judges pairs and finds few strong ties, and one that judges
        eigenvalues and finds broad factors. The second counts for half, less the stronger the pair, and moves
        the first by at most one standard error.
        """
        if len(assays) < 2:
            return np.eye(len(assays)), np.eye(len(assays))
        pairs, evened, errors, scales = np.triu_indices(len(assays), 1), [], [], []
        for component in (self.level, self.change):
            r, freedom = (part[pairs] for part in component.correlations(assays))
            information = np.maximum(freedom - 1.5, 0)
            most = max(information.max(), 0.5)
            scales.append(np.sqrt(information / most))  # which gives a pair that shares fewer rows the same noise
            evened.append(fisher(r, freedom + 1) * scales[-1])
            errors.append(most**-0.5)
        posteriors = paired_correlations(evened[0], evened[1], (errors[0], errors[1]))
        rows, parts = self.rows[assays], (self.level, self.change)
        total = max(
            sum(part.freedom * float(np.median(np.sum(part.shown[:, assays] ** 2, axis=0))) for part in parts), 2
        )
        broad, blends = shrink_spectrum(rows @ rows.T, total)[pairs], []
        for posterior, given, scale in zip(posteriors, evened, scales, strict=True):
            z = np.arctanh(np.clip(posterior, -0.99999, 0.99999))
            # A scaled pair regains its size as far as it was believed.
            doubted = np.clip(1 - z * given / np.maximum(given**2, errors[0] ** 2), 1e-9, 1)
            single = np.tanh(z * scale / (scale**2 + (1 - scale**2) * doubted))
            step = (1 - single**2) * np.clip((broad - single) / 2, -(total**-0.5), total**-0.5)
            blends.append(symmetric(single + step, len(assays)))
        return blends[0], blends[1]


def factors(rows: Floats, freedom: float) -> Floats:
    """Loadings (factors, assays) on the components that stand clear of noise, shrunk as a spiked model says."""
    assays = len(rows)
    _, singular, axes = np.linalg.svd(rows.T, full_matrices=False)
    most, ratio = int(freedom // 4), assays / freedom
    values, noise = singular[:most] ** 2, 1.0
    for _ in range(3):
        clear = values > noise * (1 + np.sqrt(ratio)) ** 2
        noise = max((assays - values[clear].sum()) / (assays * (1 - clear.sum() / freedom)), 1e-3)
    clear = values > noise * (1 + np.sqrt(ratio)) ** 2
    excess = values[clear] / noise - 1 - ratio
    spike = (excess + np.sqrt(excess**2 - 4 * ratio)) / 2
    alignment = (1 - ratio / spike**2) / (1 + ratio / spike)
    return np.sqrt(noise * spike * alignment)[:, None] * axes[:most][clear]


def blocks(rows: Floats, assays: Ints) -> list[Ints]:
    """The assays in groups of at most BLOCK, halved again and again so that close ones stay together."""
    if len(assays) <= BLOCK:
        return [np.sort(assays)]
    loadings = np.abs(np.linalg.svd(rows[assays], full_matrices=False)[0][:, :2])
    order = assays[np.argsort(loadings[:, 0] - loadings[:, -1], kind="stable")]
    return [block for half in np.array_split(order, 2) for block in blocks(rows, half)]
