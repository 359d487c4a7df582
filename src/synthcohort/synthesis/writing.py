"""Writing a model's sample to files, after checking that they can hold it and that nothing real is replaced."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from synthcohort.cohort.limits import check_draws
from synthcohort.storage import PathLike, refuse_overwrite, refuse_unwritable
from synthcohort.streams import RandomState, as_stream
from synthcohort.synthesis import overwriting
from synthcohort.synthesis.model import Model
from synthcohort.synthesis.saved.damage import blamed_on
from synthcohort.tables.formats.files import files_to_write, format_to_write, write_file, write_tables

_SIZING_PATIENTS = 200  # whose number of rows is known within a tenth
_SURELY = 0.9  # so the output has at least this share of the rows that they predict


def write_sample(
    model: Model,
    path: PathLike,
    n: int,
    random_state: RandomState,
    *,
    inputs: Sequence[PathLike],
    bom: bool,
    track: Callable[..., Any] | None,
) -> None:
    """`Synthesizer.write` describes the arguments. `inputs` are the files that were read, and may not be replaced."""
    check_draws(n)
    codebooks = model.codebooks
    is_one_table = "" in codebooks
    refuse_unwritable(path, may_be_a_folder=not is_one_table)
    _refuse_to_replace(model, Path(path), inputs)
    _refuse_too_many_rows(model, path, n, bom)

    rng = as_stream(random_state)
    if not is_one_table:
        tables = model.tables(n, rng)
        write_tables({name: (tables[name], codebook) for name, codebook in codebooks.items()}, path, bom)
        return
    frames = model.frames(n, rng)
    n_frames = model.count_frames(n)
    with blamed_on(model.file):
        write_file(track(frames, total=n_frames) if track else frames, path, codebooks[""], bom, n_frames)


def _refuse_to_replace(model: Model, path: Path, inputs: Sequence[PathLike]) -> None:
    """An input or real records; or only some of the synthetic tables in a folder."""
    codebooks = model.codebooks
    files = [path] if "" in codebooks else files_to_write(path, codebooks)
    for file in files:
        refuse_overwrite(file, *inputs, model.file)
    id_prefix = model.events.id_prefix if model.events else model.form.id_prefix
    if files == [path]:
        overwriting.refuse_real_file(path, model.form, id_prefix)
    else:
        overwriting.refuse_other_tables(path, files, id_prefix)


def _refuse_too_many_rows(model: Model, path: PathLike, n: int, bom: bool) -> None:
    """Judged by a pilot sample, so that the user does not wait for the whole."""
    if n <= 10 * _SIZING_PATIENTS:
        return
    file_format = format_to_write(path, bom)
    if not file_format.most:
        return
    pilot = model.tables(_SIZING_PATIENTS, as_stream(0))
    frames = list(pilot.values()) if isinstance(pilot, dict) else [pilot]
    for frame in frames:
        n_rows = int(_SURELY * len(frame) * n / _SIZING_PATIENTS)
        file_format.check_size(path, n_rows, frame.shape[1])
