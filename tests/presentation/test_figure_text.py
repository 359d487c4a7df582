"""Figures can be read at the size at which the manuscript prints them."""

import io
import re
from itertools import product
from pathlib import Path

import pandas as pd
import pytest

from synthcohort.paper.figures import benchmark, joint, real_studies, samplers, subgroups
from synthcohort.presentation import style
from synthcohort.storage import read_csv

TEXT_WIDTH = 6.5 * 72  # points: letter paper with margins of one inch
SHARE_OF_WIDTH = {"figS2_eigenvalue_spectrum": 0.75, "figS3_subgroup_pca": 0.65}
SMALLEST = 6  # points


def simulated(name):
    return read_csv(Path(__file__).with_name("simulated") / f"{name}.csv")


def smallest_text(svg, share_of_width=1.0):
    """In points, once the figure is scaled to that share of the text width."""
    width = float(re.search(r'<svg [^>]*width="([\d.]+)pt"', svg)[1])
    sizes = [float(size) for size in re.findall(r"font(?:-size)?:[^;\"]*?([\d.]+)px", svg)]
    assert len(sizes) == svg.count("<text")
    return min(sizes) * share_of_width * TEXT_WIDTH / width


@pytest.mark.xdist_group("study")
def test_no_figure_of_the_study_has_small_text(results):
    sizes = {
        path.stem: smallest_text(path.read_text(encoding="utf-8"), SHARE_OF_WIDTH.get(path.stem, 1.0))
        for path in results.glob("figures/*.svg")
    }
    assert len(sizes) >= 17
    assert {name: size for name, size in sizes.items() if size < SMALLEST} == {}


def five_visits():
    points = pd.DataFrame(product("abcde", ["Real", "SA", "MVN"], [0.0, 1.0]), columns=["visit", "source", "x"])
    return joint.projections(points.assign(y=points.x, x_percent=30.0, y_percent=10.0))


def four_subgroups():
    table = simulated("subgroup_features")
    return subgroups.features(pd.concat([table, table.iloc[:8].assign(subgroup="Another")], ignore_index=True))


def four_methods():
    effect = {"kind": "effect", "part": "held out", "real": 1.0, "synthetic": 2.0, "se": 1.0}
    return real_studies.real_against_synthetic(pd.DataFrame({"method": list("abcd"), **effect}))


def benchmark_scores():
    score = {"method": "a", "score": "auc", "value": 0.6, "low": 0.5, "high": 0.7}
    return benchmark.scores(pd.DataFrame({"cohort": ["one", "median"], **score}))


@pytest.mark.slow
@pytest.mark.parametrize("draw", [five_visits, four_subgroups, four_methods, benchmark_scores])
def test_more_panels_do_not_shrink_the_text(draw):
    svg = io.BytesIO()
    with style.context():
        style.save(draw(), svg, "svg")
    assert smallest_text(svg.getvalue().decode()) >= SMALLEST


def test_figure_s9c_shows_the_real_to_real_line():
    sweep = simulated("privacy_sweep")
    panel = samplers.ladder(simulated("ladder"), sweep).axes[2]
    real = sweep.real_dcr.iloc[0]
    assert [real, real] in [list(line.get_ydata()) for line in panel.lines]
    assert panel.get_ylim()[0] < real < panel.get_ylim()[1]
