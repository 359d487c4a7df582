"""Diagnostics of Markov chains, from their energy traces."""

import numpy as np

from synthcohort.arrays import Floats

_WINDOW = 500


def autocorrelation_time(trace: Floats) -> float:
    """1 + 2 times the sum of autocorrelations, up to the first below 0.05 and at most 500 lags."""
    size, centred = len(trace), trace - trace.mean()
    lags = np.arange(1, min(_WINDOW, size - 1) + 1)
    products = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * size)) ** 2)[lags]
    rho = products / (size - lags) / trace.var(ddof=1)
    return float(1 + 2 * rho[np.logical_and.accumulate(rho >= 0.05)].sum())


def settling_time(trace: Floats) -> int:
    """The step from which the trailing 500-step mean stays within 2 SD of the last 500 values' mean."""
    window = min(_WINDOW, len(trace))
    trailing = np.convolve(trace, np.full(window, 1 / window), mode="valid")
    away = np.flatnonzero(np.abs(trailing - trailing[-1]) > 2 * trace[-window:].std(ddof=1))
    return window - 1 + (int(away[-1]) + 1 if away.size else 0)


def geweke_z(trace: Floats) -> float:
    """The first tenth's mean against the last half's, in standard errors that allow for autocorrelation."""
    early = trace[: len(trace) // 10]
    late = trace[len(trace) // 2 :]
    variance = autocorrelation_time(trace) * sum(part.var(ddof=1) / len(part) for part in (early, late))
    return float((early.mean() - late.mean()) / np.sqrt(variance))


def split_r_hat(traces: Floats) -> float:
    """The potential scale reduction of traces (chains, steps), each cut in two."""
    length = traces.shape[1] // 2
    halves = traces[:, : 2 * length].reshape(-1, length)
    return float(np.sqrt((length - 1) / length + halves.mean(axis=1).var(ddof=1) / halves.var(axis=1, ddof=1).mean()))
