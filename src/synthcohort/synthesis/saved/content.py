"""What a saved model holds. The fields of these classes, and of all that they hold, are the stored format.

To rename or remove one, raise `file.FORMAT_VERSION` and migrate the older content. A new field needs a default.
"""

from dataclasses import dataclass

from synthcohort.arrays import FlagCube, FlagMatrix
from synthcohort.cohort.labels import words
from synthcohort.generators import pooled_v1
from synthcohort.generators.pooled import categories, copula, endings, model, numbers, row_times, serial
from synthcohort.mechanism import guiding
from synthcohort.rules import bands, derived, designs, follow_up, levels, order
from synthcohort.synthesis.calibration.weights import Calibration
from synthcohort.synthesis.clusters import Clusters
from synthcohort.synthesis.direct import DirectEncoding
from synthcohort.synthesis.gaps import GapModel
from synthcohort.synthesis.linked.model import LinkedModel
from synthcohort.synthesis.support import Support
from synthcohort.tables.layouts import (
    last_codes,
    notated,
    own_rows,
    patient_dates,
    redcap,
    results,
    samples,
    timing,
    transposed,
)


@dataclass(frozen=True)
class Settings:
    where: tuple[str, ...]
    share: float
    privacy: float
    keep_gaps: bool
    long: bool


@dataclass(frozen=True)
class Saved:
    """What a Synthesizer needs in order to draw."""

    description: str | None  # the study's, as YAML; format versions 1 and 2 had none
    settings: Settings
    encoding: DirectEncoding
    generator: copula.State
    gaps: GapModel | tuple[FlagCube, FlagMatrix] | None  # format version 1 held the real patterns
    linked: LinkedModel | None = None  # of a study with events
    clusters: Clusters | None = None
    calibration: Calibration | None = None
    support: Support | None = None


_LAYOUTS = (
    *(timing.Timing, own_rows.OwnRows, patient_dates.PatientDates, notated.Notated, last_codes.LastCodes),
    *(redcap.Redcap, results.Results, samples.SampleIds, transposed.Transposed),
)
_RULES = (
    *(derived.Formula, derived.Shares, designs.ByVisit, designs.Schedule, designs.OneOf, designs.Box, designs.Periods),
    *(levels.Restriction, levels.Absorbing, levels.Leaving),
    *(bands.Bands, bands.GroupedBands, bands.EitherBand, bands.Applies),
    *(order.Ordering, order.Monotone, order.Progression, order.Clock),
    *(follow_up.RowCount, follow_up.EndsAt, follow_up.Within, follow_up.Previous, follow_up.OwnVisits),
    *(guiding.Experiments, guiding.Runs),
)
_STAGES = (
    *(numbers.Numbers, categories.Category, serial.AtVisits, serial.AtAnyTime),
    *(endings.Endpoints, endings.Intervals, row_times.RowTimes, model.Once),
)
_KINDS: tuple[type, ...] = (*_LAYOUTS, *notated.NOTATIONS, *_RULES, *_STAGES)
# A class that may stand among other kinds is stored with a `type`, such as "ends at", which says what it is.
TYPES: dict[type, str] = {kind: " ".join(words(kind.__name__)) for kind in _KINDS}
TYPES |= {model.Model: "stages", pooled_v1.Model: "cell copula"}
