"""Every file that a command reads, none of which its output may replace."""

import os
from pathlib import Path

from synthcohort.mechanism.file import MechanismSource, mechanism_files
from synthcohort.tables.options import OptionSource
from synthcohort.tables.sources import Study, files_of


def files_read(
    *studies: Study | None, config: OptionSource = None, mechanism: MechanismSource | None = None
) -> list[Path]:
    """The studies' tables, the description, the mechanism file, and the model that it names."""
    files = [file for study in studies for file in files_of(study)]
    if isinstance(config, str | os.PathLike):
        files.append(Path(config))
    return files + mechanism_files(mechanism)
