"""What is refused before a sample is drawn."""

import pytest

from synthcohort import InputError, Synthesizer
from synthcohort.synthesis.routes import FilledRoute


def test_too_many_rows_for_a_worksheet_are_refused_before_the_draw(table, tmp_path, monkeypatch):
    model = Synthesizer(method="mvn").fit(table[["id", "visit", "crp", "glucose"]], quiet=True)
    sizes, draw = [], FilledRoute.draw
    monkeypatch.setattr(FilledRoute, "draw", lambda route, n, rng: sizes.append(n) or draw(route, n, rng))
    with pytest.raises(InputError, match="this format's limit"):
        model.write(tmp_path / "out.xlsx", 600_000)
    assert 0 < sum(sizes) < 1000 and not list(tmp_path.iterdir())
