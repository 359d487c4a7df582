"""Whether the coagulation model treats real and synthetic patients alike."""

import numpy as np
from scipy.special import kolmogorov

from synthcohort.arrays import Floats, Mask
from synthcohort.evaluation.metrics.marginal import ks_distance


def ratio(predicted: Floats, recorded: Floats) -> Floats:
    """Predicted over recorded, clipped to [0, 5] as in the paper."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.clip(predicted / recorded, 0, 5)


def in_band(real: Floats, synthetic: Floats) -> Mask:
    """Which synthetic ratios lie within the real 5th to 95th percentile. One that is missing does not."""
    low, high = np.nanquantile(real, [0.05, 0.95])
    return (synthetic >= low) & (synthetic <= high)


def overlap(real: Floats, synthetic: Floats) -> float:
    return float(in_band(real, synthetic).mean())


def ks_test(real: Floats, synthetic: Floats) -> tuple[float, float]:
    """D and its limiting p-value, with no finite-sample correction, over the ratios that exist."""
    real = real[~np.isnan(real)]
    synthetic = synthetic[~np.isnan(synthetic)]
    distance = float(ks_distance(real, synthetic))
    return distance, float(kolmogorov(distance * np.sqrt(real.size * synthetic.size / (real.size + synthetic.size))))
