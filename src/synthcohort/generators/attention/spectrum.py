"""Evening out the leading components, whose sample variances are more unequal than the population's."""

import numpy as np
from sklearn.covariance import ledoit_wolf_shrinkage

from synthcohort.arrays import Floats


def resolved_rank(singular: Floats, shape: tuple[int, ...]) -> int:
    """How many components stand above the noise, by the hard threshold of Gavish and Donoho."""
    aspect = min(shape) / max(shape)
    factor = 0.56 * aspect**3 - 0.95 * aspect**2 + 1.82 * aspect + 1.43
    return int(np.sum(singular > max(factor * np.median(singular), 1e-8 * singular[0])))


def even_out(centred: Floats) -> Floats:
    """The rows, with the variances of their resolved components shrunk toward each other by Ledoit-Wolf.

    That estimate takes the components as known, which holds as far as they explain the cohort. So its
    intensity is multiplied by their share of the variance.
    """
    left, singular, right = np.linalg.svd(centred, full_matrices=False)
    rank = resolved_rank(singular, centred.shape)
    if rank < 2:
        return centred
    variances = singular[:rank] ** 2
    intensity = np.clip(ledoit_wolf_shrinkage(left[:, :rank] * singular[:rank]), 0, 1)
    intensity *= variances.sum() / np.sum(singular**2)
    singular[:rank] = np.sqrt((1 - intensity) * variances + intensity * variances.mean())
    return left * singular @ right
