"""A model with one random edit and a fresh checksum draws, or ends in one message."""

import json
import subprocess
import sys
from dataclasses import is_dataclass
from pathlib import Path

import pytest

from synthcohort import InputError, Synthesizer
from synthcohort.cohort.form import Layout
from synthcohort.rules.base import Rule
from synthcohort.synthesis.saved.file import checksum
from synthcohort.synthesis.saved.stored_names import TYPES
from synthcohort.tables.notations.base import Notation

EDITOR = Path(__file__).with_name("edit_models.py")
RELEASED = Path(__file__).parents[1] / "compatibility" / "v0_2_0"
CASES = (
    "category_pairs death derived_columns monotone many_levels transposed redcap_arms sdtm_lb visit_dates "
    "survival_with_visits start_stop informative_dropout nonmem pk_blq_tail patient_dates pressure_text two_tables"
)


@pytest.mark.skipif(sys.platform != "linux", reason="the caps on memory and processor time need Linux")
@pytest.mark.parametrize("version", ["released", "current"])
@pytest.mark.slow
def test_edited_models_draw_or_get_one_message(cases, tmp_path, version):
    for name in CASES.split() if version == "current" else ():
        Synthesizer(keep_gaps=True).fit(next(cases.glob(f"{name}.*")), quiet=True).save(tmp_path / f"{name}.json")
    models = sorted((tmp_path if version == "current" else RELEASED).glob("*.json"))
    result = subprocess.run(
        [sys.executable, EDITOR, "700", tmp_path / "edited", *models], capture_output=True, text=True
    )
    assert (result.returncode, result.stderr[-3000:]) == (0, "")
    outcomes = json.loads(result.stdout)
    assert outcomes["drew"] > 20 and outcomes["refused"] > 300


def test_the_message_names_the_place(table, tmp_path):
    Synthesizer().fit(table).save(path := tmp_path / "model")
    stored = json.loads(path.read_text())
    stored["model"]["encoding"]["form"]["columns"][2]["decimals"] = 10**9
    path.write_text(json.dumps(stored | {"sha256": checksum(stored["model"])}))
    with pytest.raises(InputError, match=r"at 'encoding\.form\.columns\.2\.decimals', input should be less than"):
        Synthesizer.load(path)


def test_every_rule_and_layout_can_be_stored():
    def kinds(base):
        return {own for kind in base.__subclasses__() for own in (kind, *kinds(kind))}

    assert {
        kind
        for kind in kinds(Rule) | kinds(Layout) | kinds(Notation)
        if is_dataclass(kind) and not kind.__subclasses__()
    } <= set(TYPES)
