"""An effect of a changing state must not spread a visit whose values entry criteria hold close together."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import Synthesizer


def study(rng, patients, other_assays):
    """A symptom score is about 20 at entry. Later it is 8 higher at the visits where a patient has a flare."""
    visit = np.tile(range(4), patients)
    has_flare = rng.random(len(visit)) < 0.4
    later = 14 + 8 * has_flare + rng.normal(0, 2, len(visit))
    columns = {
        "id": np.repeat([f"P{at}" for at in range(patients)], 4),
        "visit": visit,
        "flare": np.where(has_flare, "yes", "no"),
        "symptoms": np.where(visit == 0, rng.normal(20, 0.5, len(visit)), later).round(1),
    }
    return pd.DataFrame(
        columns | {f"assay {at}x": rng.normal(50, 5, len(visit)).round(1) for at in range(other_assays)}
    )


def entry_sd(table):
    return table.symptoms[table.visit == 0].std()


def later_effect(table):
    return table[table.visit > 0].groupby("flare").symptoms.mean().diff().iloc[-1]


@pytest.mark.parametrize(("patients", "other_assays"), [(20, 30), (40, 30), (40, 0)])
def test_a_narrow_visit_stays_narrow_and_the_others_keep_the_effect(rng, patients, other_assays):
    real = study(rng, patients, other_assays)
    made = Synthesizer(random_state=1).fit(real, quiet=True).sample(1000)
    assert 0.7 < entry_sd(made) / entry_sd(real) < 2  # the effect alone would make it about 5
    assert made.symptoms[made.visit == 0].mean() == pytest.approx(real.symptoms[real.visit == 0].mean(), abs=0.3)
    assert later_effect(made) == pytest.approx(later_effect(real), rel=0.1)


def test_a_saved_model_keeps_a_visit_narrow(rng, tmp_path):
    real = study(rng, 20, 30)
    model = Synthesizer(random_state=1).fit(real, quiet=True)
    model.save(tmp_path / "model.json")
    made = Synthesizer.load(tmp_path / "model.json").sample(300, 2)
    pd.testing.assert_frame_equal(made, model.sample(300, 2))
    assert entry_sd(made) < 2 * entry_sd(real)
