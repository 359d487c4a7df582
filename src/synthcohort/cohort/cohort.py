"""The Cohort type: patients by visits by assays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.errors import InputError, listing
from synthcohort.storage import PathLike, read_json, write_json

FORMAT_VERSION = 1
_EMPTY = pd.DataFrame()
SIMULATED_PREFIX = "SIM-"


@lru_cache(maxsize=4)  # a study asks for the same ones thousands of times
def numbered(prefix: str, numbers: range) -> tuple[str, ...]:
    return tuple(f"{prefix}{number + 1:04d}" for number in numbers)


def _no_traits() -> pd.DataFrame:
    return _EMPTY.copy()  # a tenth of the time of making one, which matters for the study's many small cohorts


@dataclass(frozen=True, eq=False)
class Cohort:
    """Numeric records on a grid of visits: what a `Generator` takes and gives.

    Parameters
    ----------
    values : numpy.ndarray
        Of shape (patients, visits, assays), with NaN for a gap.
    ids, visits, assays : tuple of str
        The labels of its three axes.
    traits : DataFrame, optional
        What is fixed for each patient, such as a diagnosis, in the order of `ids`.
    id_name, visit_name : str
        The names of those two columns in `to_frame`.

    Raises
    ------
    InputError
        If the labels do not fit the shape.

    Examples
    --------
    >>> cohort = synthcohort.Cohort.from_array([[1.0, 2.0], [3.0, float("nan")], [5.0, 6.0]])
    >>> cohort.complete().select(["2"])
    Cohort(2 patients, 1 visits, 1 assays)
    >>> cohort.save("cohort.json")
    >>> synthcohort.Cohort.load("cohort.json").to_frame().shape
    (3, 4)
    """

    values: Floats
    ids: tuple[str, ...]
    visits: tuple[str, ...]
    assays: tuple[str, ...]
    traits: pd.DataFrame = field(default_factory=_no_traits)
    id_name: str = "patient"
    visit_name: str = "visit"

    def __post_init__(self) -> None:
        labelled = (len(self.ids), len(self.visits), len(self.assays))
        if self.values.shape != labelled:
            raise InputError(f"The values have shape {self.values.shape}, but the labels give {labelled}.")

    @classmethod
    def from_array(cls, values: Floats) -> Self:
        """Make a cohort whose patients, visits and assays are numbered from 1.

        Parameters
        ----------
        values : array
            Of shape (patients, visits, assays), or (patients, assays) for a single visit.

        Returns
        -------
        Cohort
            With no traits.
        """
        cube = np.asarray(values, dtype=float)
        cube = cube[:, None, :] if cube.ndim == 2 else cube
        ids, visits, assays = (tuple(str(number + 1) for number in range(size)) for size in cube.shape)
        return cls(cube, ids, visits, assays)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"Cohort({len(self)} patients, {len(self.visits)} visits, {len(self.assays)} assays)"

    @property
    def profiles(self) -> Floats:
        """One row a patient: every assay of the first visit, then of the second, and so on."""
        return self.values.reshape(len(self), len(self.visits) * len(self.assays))

    @property
    def records(self) -> Floats:
        """One row for each patient and visit that has no gap."""
        rows = self.values.reshape(-1, len(self.assays))
        return rows[~np.isnan(rows).any(axis=1)]

    @property
    def simulated(self) -> bool:
        """Whether these are patients of the stand-in cohort."""
        return all(patient.startswith(SIMULATED_PREFIX) for patient in self.ids)

    def take(self, patients: Ints | Mask) -> Self:
        """Choose patients.

        Parameters
        ----------
        patients : array of int or bool
            Their positions, or a mask.

        Returns
        -------
        Cohort
            Those patients, with their traits.
        """
        rows = np.arange(len(self))[patients]
        traits = self.traits.iloc[rows].reset_index(drop=True) if len(self.traits) else self.traits
        return replace(self, values=self.values[rows], ids=tuple(self.ids[row] for row in rows), traits=traits)

    def complete(self) -> Self:
        """Drop each patient with a gap.

        Returns
        -------
        Cohort
            The others.
        """
        return self.take(np.flatnonzero(~np.isnan(self.profiles).any(axis=1)))

    def select(self, assays: Sequence[str]) -> Self:
        """Choose assays.

        Parameters
        ----------
        assays : list of str
            Their names.

        Returns
        -------
        Cohort
            With those assays, in that order.

        Raises
        ------
        InputError
            If the cohort lacks one.
        """
        position = {name: column for column, name in enumerate(self.assays)}
        if absent := [name for name in assays if name not in position]:
            raise InputError(f"The cohort has no assay {listing(absent)}. It has {listing(self.assays)}.")
        return replace(self, values=self.values[:, :, [position[a] for a in assays]], assays=tuple(assays))

    def like(self, profiles: Floats) -> Self:
        """Put new patients on this cohort's visits and assays.

        Parameters
        ----------
        profiles : numpy.ndarray
            A row a patient, laid out like `profiles`.

        Returns
        -------
        Cohort
            With ids that none of these patients has, and no traits.
        """
        values = profiles.reshape(len(profiles), len(self.visits), len(self.assays))
        return replace(self, values=values, ids=self.new_ids(range(len(profiles))), traits=_no_traits())

    def labels_only(self) -> Self:
        """Forget the patients.

        Returns
        -------
        Cohort
            With the same visits, assays and `new_ids`. Any rows are blank.
        """
        taken = tuple(self.id_prefix[at:] for at in range(1, self.id_prefix.index("Y")))
        blank = np.full((len(taken), *self.values.shape[1:]), np.nan)
        return replace(self, values=blank, ids=taken, traits=_no_traits())

    @property
    def id_prefix(self) -> str:
        """How new ids start, unlike any of these."""
        prefix = "SYN-"
        while any(patient.upper().startswith(prefix) for patient in self.ids):
            prefix = "S" + prefix
        return prefix

    def new_ids(self, numbers: range) -> tuple[str, ...]:
        """Name synthetic patients.

        Parameters
        ----------
        numbers : range
            Their positions, from 0.

        Returns
        -------
        tuple of str
            Ids that none of these patients has, such as "SYN-0001".
        """
        return numbered(self.id_prefix, numbers)

    def to_frame(self) -> pd.DataFrame:
        """Lay the cohort out as a long table.

        Returns
        -------
        DataFrame
            A row for each patient and visit that holds any value: the id, the visit, the traits and the assays.
        """
        patients = np.repeat(np.arange(len(self)), len(self.visits))
        labels = {self.id_name: np.array(self.ids)[patients], self.visit_name: self.visits * len(self)}
        traits = self.take(patients).traits
        assays = pd.DataFrame(self.values.reshape(-1, len(self.assays)), columns=list(self.assays))
        frame = pd.concat([pd.DataFrame(labels), traits, assays], axis=1)
        return frame[assays.notna().any(axis=1)].reset_index(drop=True)

    def save(self, path: PathLike) -> None:
        """Write versioned JSON, which `load` reads back exactly.

        Parameters
        ----------
        path : path
            The file to write.
        """
        labels = {name: getattr(self, name) for name in ("ids", "visits", "assays", "id_name", "visit_name")}
        content = {"traits": self.traits.to_dict("list"), "values": self.values.tolist()}
        write_json({"format_version": FORMAT_VERSION, **labels, **content}, path)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open a cohort that `save` wrote, in this release or an earlier one.

        Parameters
        ----------
        path : path
            The file.

        Returns
        -------
        Cohort
            As it was saved.

        Raises
        ------
        InputError
            If it is no such file, or of a later format.
        """
        try:
            stored = read_json(path)
            version = stored["format_version"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is not a file that Cohort.save wrote: {error}.") from error
        if version != FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}. Upgrade synthcohort to read it.")
        ids, visits, assays = (tuple(stored[name]) for name in ("ids", "visits", "assays"))
        values = np.array(stored["values"], dtype=float).reshape(len(ids), len(visits), len(assays))
        return cls(
            values,
            ids,
            visits,
            assays,
            pd.DataFrame(stored["traits"]),
            stored["id_name"],
            stored["visit_name"],
        )
