"""Seeded random streams."""

import hashlib

import numpy as np

from synthcohort.errors import InputError

RandomState = int | np.random.Generator


def stream(seed: int, *labels: object) -> np.random.Generator:
    """The stream that `labels` name under `seed`. It does not depend on what else is drawn, or when."""
    digest = hashlib.sha256("\0".join(map(str, labels)).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "big")])


def as_stream(random_state: RandomState) -> np.random.Generator:
    """A stream from a seed, or the stream itself. There is no unseeded default."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    if not isinstance(random_state, int | np.integer) or random_state < 0:
        raise InputError(f"The seed must be a whole number, 0 or more, not {random_state!r}.")
    return np.random.default_rng(random_state)


def child_seed(rng: np.random.Generator) -> int:
    """A seed for a library that takes no NumPy generator."""
    return int(rng.integers(2**31))
