"""How well a ridge that is fitted to a generator's output recovers later visits from the first, in raw units."""

import argparse

import numpy as np
from sklearn.linear_model import RidgeCV

from synthcohort.arrays import Floats, Scaling
from synthcohort.generators.registry import DEFAULT, make_generator
from synthcohort.paper.cohort.cleaning import read_cohort

DRAWS = 500


def relative_errors(drawn: Floats, real: Floats, assays: int) -> Floats:
    """Shape (patients, later values), with NaN where the real value is 0."""
    first = Scaling.of(drawn[:, :assays])
    later = Scaling.of(drawn[:, assays:])
    ridge = RidgeCV(np.logspace(-3, 4, 15)).fit(first.apply(drawn[:, :assays]), later.apply(drawn[:, assays:]))
    guess = later.undo(ridge.predict(first.apply(real[:, :assays])))
    truth = real[:, assays:]
    return np.abs(guess - truth) / np.where(truth == 0, np.nan, np.abs(truth))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records")
    real = read_cohort(parser.parse_args().records).complete()
    for method in dict.fromkeys([DEFAULT, "sa-shaped", "sa", "mvn"]):
        members, others = [], []
        for left_out in range(len(real)):
            kept = np.arange(len(real)) != left_out
            drawn = make_generator(method).fit(real.take(kept)).sample(DRAWS, left_out).profiles
            errors = relative_errors(drawn, real.profiles, len(real.assays))
            members.append(errors[kept])
            others.append(errors[~kept])
        print(f"{method}: median error {np.nanmedian(members):.1%} for members, {np.nanmedian(others):.1%} for others")


if __name__ == "__main__":
    main()
