"""The saved model: one JSON file that a person can open, with a version and a checksum.

The names of the classes below and of their fields are part of the format. To change one, raise FORMAT_VERSION and
migrate the older content in `load`.
"""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from synthcohort import __version__, codec
from synthcohort.arrays import Mask
from synthcohort.cohort import form
from synthcohort.cohort.columns import Column
from synthcohort.errors import InputError
from synthcohort.generators.pooled import choices, copula, dependence, effects, margins, model
from synthcohort.rules import bands, derived, designs, expressions, levels, order, ruleset
from synthcohort.storage import PathLike, write_text
from synthcohort.synthesis.direct import DirectEncoding
from synthcohort.synthesis.lattices import Lattice
from synthcohort.tables import dates
from synthcohort.tables.layouts import redcap, reference_ranges, results, samples, timing, transposed

FORMAT, FORMAT_VERSION = "synthcohort model", 1


@dataclass(frozen=True)
class Saved:
    settings: dict[str, Any]
    encoding: DirectEncoding
    generator: copula.State
    gaps: tuple[Mask, Mask] | None


_CLASSES: tuple[type, ...] = (
    *(Saved, DirectEncoding, Lattice, Column, form.Form, form.Dtype, form.Codebook),
    *(copula.State, model.Model, model.Traits, model.Courses, choices.Choices, margins.Margins, effects.Effects),
    *(dependence.Dependence, dependence.Block, ruleset.Rules, expressions.Expression),
    *(
        derived.Formula,
        derived.Shares,
        levels.Restriction,
        levels.Absorbing,
        levels.Leaving,
        designs.Schedule,
        designs.OneOf,
    ),
    *(bands.Bands, bands.GroupedBands, bands.EitherBand, bands.Applies, order.Progression),
    *(order.Ordering, order.Monotone, order.Clock, dates.Spelling, timing.Timing, timing.Dated),
    *(redcap.Redcap, redcap.Event, results.Results, samples.SampleIds, transposed.Transposed),
    reference_ranges.RangeFlag,
)


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, allow_nan=False).encode()).hexdigest()


def save(saved: Saved, path: PathLike) -> None:
    content = codec.encode(saved)
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__, "sha256": _checksum(content)}
    lines = [f"{json.dumps(key)}: {json.dumps(part, ensure_ascii=False)}" for key, part in content.items()]
    write_text(json.dumps(head)[:-1] + ', "model": {\n' + ",\n".join(lines) + "\n}}\n", path)


def load(path: PathLike) -> Saved:
    try:
        stored = json.loads(Path(path).read_bytes())
        if stored["format"] != FORMAT:
            raise ValueError("it is of another format")
        if stored["format_version"] != FORMAT_VERSION:
            raise InputError(f"{path} has format version {stored['format_version']}. Upgrade synthcohort to read it.")
        if stored["sha256"] != _checksum(stored["model"]):
            raise ValueError("its content does not match its checksum")
        saved = codec.decode(stored["model"], {kind.__name__: kind for kind in _CLASSES})
        if not isinstance(saved, Saved):
            raise ValueError("it holds no model")
        return saved
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        why = error if type(error) is ValueError else "it is cut short, or of another format"
        raise InputError(
            f"{path} is damaged, or is not a saved model: {why}. Make it again with `synthcohort fit`."
        ) from error
