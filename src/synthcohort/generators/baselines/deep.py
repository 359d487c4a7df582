"""CTGAN and TVAE from the `ctgan` package, which the `deep` extra installs."""

import warnings
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, varies
from synthcohort.cohort.cohort import Cohort
from synthcohort.errors import InputError
from synthcohort.generators.base import Generator
from synthcohort.streams import RandomState, as_stream, child_seed


class _DeepGenerator(Generator):
    """Trained on one row a patient, with the package's defaults. `discrete` names categorical assays."""

    model_name: ClassVar[str]

    def __init__(
        self,
        epochs: int = 300,
        batch_size: int = 90,
        discrete: Sequence[str] = (),
        random_state: RandomState = 42,
    ) -> None:
        self.epochs = epochs
        self.batch_size = batch_size
        self.discrete = discrete
        self.random_state = random_state

    def _fit(self, cohort: Cohort) -> None:
        try:
            import ctgan
            import torch
        except ImportError as error:
            raise InputError(
                f"{self.model_name} needs the 'deep' extra. Run `make study DEEP=1`, or `pip install '.[deep]'`."
            ) from error
        torch.set_num_threads(1)  # results depend on the number of threads
        self.varying_ = np.flatnonzero(varies(cohort.profiles))
        table = pd.DataFrame(cohort.profiles[:, self.varying_], columns=[f"c{at}" for at in self.varying_])
        discrete = [f"c{at}" for at in self.varying_ if cohort.assays[at % len(cohort.assays)] in self.discrete]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the package's per-column mixtures warn on so few rows
            self.model_ = getattr(ctgan, self.model_name)(
                epochs=self.epochs, batch_size=self.batch_size, enable_gpu=False
            )
            self.model_.set_random_state(child_seed(as_stream(self.random_state)))
            self.model_.fit(table, discrete)

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        self.model_.set_random_state(child_seed(rng))
        profiles = np.repeat(self.cohort_.profiles[:1], n, axis=0)
        profiles[:, self.varying_] = self.model_.sample(n).to_numpy(dtype=float)
        return profiles


class CTGAN(_DeepGenerator):
    """The baseline ``ctgan``: the conditional tabular GAN of Xu et al. (2019).

    It is trained on one row a patient, and needs the ``deep`` extra: without it, `fit` raises `InputError`.

    Parameters
    ----------
    epochs : int
        Passes over the patients.
    batch_size : int
        Patients in a batch. It must be a multiple of 10.
    discrete : list of str
        The assays that are categories.
    random_state : int or numpy.random.Generator
        The seed of the training.

    Examples
    --------
    >>> cohort = synthcohort.read_cohort(synthcohort.example_trial())
    >>> synthcohort.CTGAN(epochs=1).fit(cohort).sample(10)
    Cohort(10 patients, 5 visits, 6 assays)
    """

    model_name = "CTGAN"


class TVAE(_DeepGenerator):
    """The baseline ``tvae``: the tabular variational autoencoder of Xu et al. (2019).

    It is trained on one row a patient, and needs the ``deep`` extra: without it, `fit` raises `InputError`.

    Parameters
    ----------
    epochs : int
        Passes over the patients.
    batch_size : int
        Patients in a batch.
    discrete : list of str
        The assays that are categories.
    random_state : int or numpy.random.Generator
        The seed of the training.

    Examples
    --------
    >>> cohort = synthcohort.read_cohort(synthcohort.example_trial())
    >>> synthcohort.TVAE(epochs=1).fit(cohort).sample(10)
    Cohort(10 patients, 5 visits, 6 assays)
    """

    model_name = "TVAE"
