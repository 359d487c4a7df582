"""Which cohort a run used: the stand-in, the paper's, or another."""

import hashlib
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Self

from synthcohort.storage import PathLike, read_json, write_json

if TYPE_CHECKING:
    from synthcohort.cohort.cohort import Cohort

_PAPER_DIGEST = "4958c1f12f089ad1e6fde6739c62137beb8e88acad224bc6951747c636d0840b"


@dataclass(frozen=True)
class Origin:
    simulated: bool
    is_paper: bool
    shape: str
    format_version: int = 1

    @classmethod
    def of(cls, cohort: "Cohort") -> Self:
        """The paper's cohort is known by a digest of its complete patients' values, to six digits."""
        real = cohort.complete().select(sorted(cohort.assays))
        text = "\n".join(sorted(" ".join(f"{value:.5e}" for value in row) for row in real.profiles))
        shape = f"{len(real)} complete patients, with {len(real.assays)} assays at each of {len(real.visits)} visits"
        return cls(cohort.simulated, hashlib.sha256(text.encode()).hexdigest() == _PAPER_DIGEST, shape)

    @property
    def mark(self) -> str:
        """The words that each figure and table must carry."""
        return "simulated cohort" if self.simulated else ""

    def save(self, path: PathLike) -> None:
        write_json(asdict(self), path)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        return cls(**read_json(path))
