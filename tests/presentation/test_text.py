"""Users' text stays text."""

import csv
import io

import pandas as pd
import pytest

from synthcohort import evaluate, generate
from synthcohort.presentation import charts, latex, style
from synthcohort.storage import read_csv, write_csv

NAMES = ["=1+1", "<b>x</b>", "50%_a&b", r"$\x$", "@a", "-a", "[γ'] 中"]


@pytest.fixture
def awkward(table):
    return table.rename(columns=dict(zip(table.columns[2:], NAMES, strict=True))).replace(
        {"F": "=1+1", "M": "<b>x</b>"}
    )


def test_csv_holds_no_formula_and_reads_back(awkward, tmp_path):
    made = generate(awkward)
    write_csv(made, tmp_path / "t.csv")
    cells = {cell for row in csv.reader((tmp_path / "t.csv").read_text(encoding="utf-8").splitlines()) for cell in row}
    assert {"'=1+1", "'@a", "'-a"} <= cells
    assert not any(cell.startswith(("=", "@", "'-0")) for cell in cells)
    assert list(read_csv(tmp_path / "t.csv")) == list(generate(tmp_path / "t.csv")) == list(awkward)


@pytest.mark.slow
def test_html_is_escaped(awkward, tmp_path):
    evaluate(awkward, generate(awkward), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "<b>x" not in page


def test_figure_labels_are_not_mathematics():
    means = pd.DataFrame({"source": "Real", "assay": r"$\x$", "visit": ["$a$", "_b"], "mean": 1.0, "sd": 0.1})
    with style.context():
        figure = charts.trajectories(means)
        style.save(figure, io.BytesIO(), "png", "simulated cohort")
    assert not figure.axes[0].yaxis.label.get_parse_math()
    assert figure.get_supxlabel() == "simulated cohort"


def test_latex_is_escaped():
    assert latex.escape(r"50%_a&b $x$ \input{a}") == r"50\%\_a\&b \$x\$ \textbackslash{}input\{a\}"


@pytest.mark.parametrize("repeats", [1, 10])
def test_latex_compiles(repeats, compile_latex):
    frame = pd.DataFrame(dict.fromkeys(NAMES, NAMES * repeats))
    assert compile_latex([latex.table(frame, " ".join(NAMES), "t")]).stat().st_size > 1000
