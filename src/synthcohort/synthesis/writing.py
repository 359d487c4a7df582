"""Writing a model's sample to files, after checking that they can hold it and that nothing real is replaced."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from synthcohort.cohort.input_format import Tables
from synthcohort.cohort.limits import check_draws
from synthcohort.storage import PathLike, refuse_overwrite, refuse_unwritable
from synthcohort.streams import RandomState, as_stream
from synthcohort.synthesis import overwriting
from synthcohort.synthesis.model import Model
from synthcohort.synthesis.output import ONLY_TABLE, Output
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
    output = checked_output(model, path, inputs)
    _refuse_too_many_rows(model, path, n, bom)

    rng = as_stream(random_state)
    if ONLY_TABLE not in output.codebooks:
        write_study(output, model.tables(n, rng), path, bom)
        return
    frames = output.chunks(model.frames(n, rng))
    n_frames = model.count_frames(n)
    with blamed_on(model.file):
        chunks = track(frames, total=n_frames) if track else frames
        write_file(chunks, path, output.codebooks[ONLY_TABLE], bom, n_frames, output.formats.get(ONLY_TABLE))


def write_study(output: Output, drawn: Tables, path: PathLike, bom: bool = False) -> None:
    """Write tables that were drawn whole."""
    tables = output.tables(drawn)
    if isinstance(tables, dict):
        with_labels = {name: (tables[name], codebook) for name, codebook in output.codebooks.items()}
        write_tables(with_labels, path, bom, output.formats)
    else:
        write_file([tables], path, output.codebooks[ONLY_TABLE], bom, table_format=output.formats.get(ONLY_TABLE))


def checked_output(model: Model, path: PathLike, inputs: Sequence[PathLike]) -> Output:
    """What is to be written there. Refuses a path that cannot hold it, or at which something real would be replaced."""
    path = Path(path)
    output = Output.of(model, with_documentation=path.suffix.lower() in ("", ".xlsx") or path.is_dir())
    codebooks = output.codebooks
    refuse_unwritable(path, may_be_a_folder=ONLY_TABLE not in codebooks)

    files = [path] if ONLY_TABLE in codebooks else files_to_write(path, codebooks)
    for file in files:
        refuse_overwrite(file, *inputs, model.file)
    id_prefixes = [model.events.id_prefix if model.events else model.form.id_prefix]
    if model.input_format and model.input_format.has_numbers_as_ids:  # as has an earlier output in that format
        id_prefixes.append(model.input_format.number_prefix)
    if files == [path]:
        overwriting.refuse_real_file(path, model.form, id_prefixes)
    else:
        overwriting.refuse_other_tables(path, files, id_prefixes)
    return output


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
