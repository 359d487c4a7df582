"""What a saved model holds. `stored_names` has the name under which each class and field is written."""

from dataclasses import dataclass

from synthcohort.arrays import FlagCube, FlagMatrix
from synthcohort.cohort.input_format import InputFormat
from synthcohort.generators.pooled import copula
from synthcohort.synthesis.calibration.weights import Calibration
from synthcohort.synthesis.clusters import Clusters
from synthcohort.synthesis.direct import DirectEncoding
from synthcohort.synthesis.events.model import EventsModel
from synthcohort.synthesis.gaps import GapModel
from synthcohort.synthesis.support import Support


@dataclass(frozen=True)
class SavedSettings:
    where: tuple[str, ...]
    share: float
    privacy: float
    keep_gaps: bool
    long: bool
    moves_near_values: bool = False  # see `exact_values.py`; releases up to 0.4.0 did not


@dataclass(frozen=True)
class Saved:
    """What a Synthesizer needs in order to draw."""

    description: str | None  # the study's, as YAML; format versions 1 and 2 had none
    settings: SavedSettings
    encoding: DirectEncoding
    generator: copula.State
    gaps: GapModel | tuple[FlagCube, FlagMatrix] | None  # format version 1 held the real patterns
    linked: EventsModel | None = None  # of a study with events
    clusters: Clusters | None = None
    calibration: Calibration | None = None
    support: Support | None = None
    input_format: InputFormat | None = None
