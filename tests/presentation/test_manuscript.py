"""The paper's tables, laid out from the summaries of a simulated run."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from synthcohort.paper.analyses.dataset.description import patients
from synthcohort.paper.analyses.interpolation import geometry
from synthcohort.paper.manuscript import cells, privacy
from synthcohort.paper.workflow.config import part, resolve
from synthcohort.paper.workflow.functions import function
from synthcohort.presentation import latex
from synthcohort.schema import read_yaml
from synthcohort.storage import read_csv

ROOT = Path(__file__).parents[2]
CATALOGUE = read_yaml(ROOT / "workflow/catalogue/tables.yaml")
AWKWARD = r"[a] 5%_b & $\c, d"
# The manuscript's label and number of columns, for each of its tables.
PAPER = {
    "table1_characteristics": ("tab:demographics", 4),
    "table2_featured_mre": ("tab:summary", 4),
    "tableS1_beta_sweep": ("stab:beta-sweep", 6),
    "tableS2_multiplicity": ("stab:multiplicity", 6),
    "tableS3_hyperparameters": ("stab:hyperparams", 3),
    "tableS4_calibration": ("stab:ode-calibration", 5),
    "tableS5_mre_summary": ("stab:mre-summary", 7),
    "tableS6_deep_baselines": ("stab:ctgan", 5),
    "tableS7_pca_threshold": ("stab:pca-sensitivity", 7),
    "tableS8_ula_mala": ("tab:ula-vs-mala", 3),
    "tableS9_proximity": ("stab:memorization", 2),
    "tableS10_subgroup_tests": ("stab:bootstrap-mw", 4),
    "tableS11_mechanistic": ("stab:mechanistic-validation", 5),
    "tableS12_downstream_utility": ("stab:downstream-utility", 4),
    "tableS13_latent_baselines": ("stab:pca-ablation", 6),
    "tableS14_hull": ("stab:hull-geometry", 3),
    "tableS15_membership": ("stab:membership", 2),
    "tableS16_sampler_ladder": ("stab:sampling-ladder", 8),
}


def simulated(name):
    return read_csv(Path(__file__).with_name("simulated") / f"{name}.csv")


def source(name):
    return pd.concat(map(simulated, CATALOGUE[name]["needs"]))


def tex(name, table=None, **config):
    """The layout gets only the settings that the catalogue lists for it, as in the workflow."""
    entry = CATALOGUE[name]["manuscript"]
    arguments = {further: simulated(further) for further in entry.get("also", [])}
    if "settings" in entry:
        arguments["settings"] = part(resolve(config, ROOT), *entry["settings"])
    content = function(entry["layout"])(source(name) if table is None else table, **arguments)
    return latex.render(content, [entry["label"]])


def rows(text):
    return [line.removesuffix(r" \\") for line in text.splitlines() if line.endswith(r" \\")]


@pytest.mark.parametrize("name", PAPER)
def test_each_table_has_the_papers_label_and_columns(name):
    label, columns = PAPER[name]
    text = tex(name)
    assert CATALOGUE[name]["manuscript"]["layout"].endswith(f":{name}")
    assert rf"\label{{{label}}}" in text
    for row in rows(text):
        spans = [int(width) - 1 for width in re.findall(r"\\multicolumn\{(\d+)\}", row)]
        assert row.count(" & ") + 1 + sum(spans) == columns, row
    assert not re.search(r"\de[+-]\d|\d\.\d{5}|DevelopedPE|\bnan\b", text)


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("table1_characteristics", r"\quad Prior PE &  &  & 6 (26)"),
        ("table1_characteristics", " & Uncomplicated & Developed PE & Total"),
        ("table1_characteristics", "Total & 18 & 5 & 23"),
        ("tableS1_beta_sweep", "0.5 & 1.47 & 0.117 & 0.697 & 0.556 & 2.8"),
        ("tableS2_multiplicity", "PCOS & 3 & 20 & 26.67 & 0.80 & 4.6"),
        ("tableS3_hyperparameters", r"PCA threshold & 95\% & Variance retained"),
        (
            "tableS4_calibration",
            r"mIIa conversion $k$ & mIIa$\to$IIa & $2.3{\times}10^{8}$ & $1.52{\times}10^{9}$ & 6.60$\times$",
        ),
        ("tableS6_deep_baselines", r"TVAE & 2 & \multicolumn{3}{c}{not run}"),
        ("tableS7_pca_threshold", r"90\% & 17 & 1.35 & 2.94 & 0.483 & 0.0267 & 0.147"),
        ("tableS11_mechanistic", "TF-only & Lagtime & 0.82 & 0.136 & 0.39"),
        ("tableS12_downstream_utility", r"Lagtime & 0.091 & 0.091 & 1.00$\times$"),
        ("tableS13_latent_baselines", "PCA+GMM & 2.20 & 0.573 & 0.878 & 0.500 & 1.00"),
        ("tableS14_hull", r"Biological constraints satisfied & \multicolumn{2}{c}{30/40}"),
        ("tableS14_hull", r"Mechanistic band, per feature & \multicolumn{2}{c}{73 to 82\%}"),
        ("tableS15_membership", "Splits reaching perfect separation & 1/3"),
        ("tableS16_sampler_ladder", "V1 & sphere init & 2.61 & 0.78 & 0.86 & 0.54 & 13.95 & n/a"),
    ],
)
def test_units_and_rounding(name, row):
    assert row in rows(tex(name, patients=40))


def test_the_calibration_has_five_constants_and_its_cautions():
    text = tex("tableS4_calibration")
    assert len(rows(text)) == 1 + 5
    assert "extrinsic Xase not identified" in text
    assert "had not converged" in text


def test_bold_follows_the_settings():
    def bold_rows(name, **sa):
        return [row.split(" & ")[0] for row in rows(tex(name, sa=sa)) if "textbf" in row]

    assert bold_rows("tableS7_pca_threshold") == [r"\textbf{95\%}"]
    assert bold_rows("tableS7_pca_threshold", variance=0.9) == [r"\textbf{90\%}"]
    assert bold_rows("tableS1_beta_sweep") == [r"\textbf{1.0}"]
    assert bold_rows("tableS1_beta_sweep", beta=7.0) == []


def test_deep_scores_are_shown_when_they_were_run():
    scores = {"median_mre": 0.1234, "median_ks": 0.2, "correlation_mae": 0.3, "note": np.nan}
    deep = simulated("deep_scores").assign(epochs=3000, **scores)
    text = tex("tableS6_deep_baselines", pd.concat([simulated("baseline_scores"), deep]))
    assert "CTGAN & 3,000 & 0.123 & 0.200 & 0.300" in rows(text)
    assert "not run" not in text


def test_a_new_baseline_gets_a_row_and_a_missing_measure_no_column():
    table = simulated("ablation").drop(columns="overlap")
    text = tex("tableS13_latent_baselines", pd.concat([table, table.iloc[[1]].assign(method="my_method")]))
    assert rows(text)[-1] == r"my\_method & 2.20 & 0.573 & 0.500 & 1.00"
    assert "overlap" not in text


class Patients:
    def __init__(self, traits):
        self.traits = traits

    def __len__(self):
        return len(self.traits)


def own_table1(cross_table):
    traits = pd.DataFrame({"age": [20, 30, 40, 51], AWKWARD: [AWKWARD, AWKWARD, "e", "e"], "site": list("xyzz")})
    study = SimpleNamespace(real=Patients(traits), settings={"cross_table": cross_table})
    table = patients(study)["characteristics"].reset_index()
    return tex("table1_characteristics", table, cohort="custom", records="rdatasets:a/b", cross_table=cross_table)


@pytest.mark.parametrize("cross_table", [[], ["site"], [AWKWARD, "site"], ["site", AWKWARD, "age"]])
def test_table1_of_another_cohort(cross_table):
    lines = rows(own_table1(cross_table))
    assert r"age & 35.2 $\pm$ 13.3 & 35 (20–51) & " in lines
    assert lines.count(r"\quad z &  &  & 2 (50)") == 1
    assert (f"{latex.escape(AWKWARD)} & 1 & 1 & 0 & 2" in lines) == (len(cross_table) == 2)


@pytest.mark.slow
def test_the_tables_compile_with_users_text(compile_latex):
    tables = [own_table1([AWKWARD, "site"])]
    for name in PAPER:
        table = source(name)
        named = {"assay", "subgroup", "visit", "condition"} & set(table.columns)
        table = table.assign(**dict.fromkeys(named, AWKWARD)).rename(columns={"Visit 1": AWKWARD})
        tables.append(tex(name, table))
    assert compile_latex(tables).stat().st_size > 1000


def test_the_hull_counts_the_patients_that_the_analysis_leaves_out():
    assert privacy.MOST_LEFT_OUT == geometry._MOST_POINTS


def test_number_formats():
    assert [latex.fixed(value, 3) for value in (0.0004, 0, -0.0004, -1.5, np.nan)] == [
        "$<$0.001",
        "0.000",
        "0.000",
        "$-$1.500",
        "--",
    ]
    assert [cells.significant(value, 3) for value in (0.8896, 99.96, 1234.5)] == ["0.890", "100", "1230"]
    assert [cells.setting(value, 1) for value in (1, 0.05)] == ["1.0", "0.05"]


def test_a_table_with_no_layout_has_one_rounding_in_each_column():
    frame = pd.DataFrame({"share": [0.25, 1.0], "error": [12.3456, 8.6956], "count": [2.0, np.nan], "size": [2.3e8, 5]})
    assert rows(latex.table(frame, "", "t"))[1:] == ["0.25 & 12.3 & 2 & 230000000", "1.00 & 8.7 &  & 5"]


@pytest.mark.xdist_group("study")
def test_the_workflow_writes_both_labels(results):
    for name, (label, _) in PAPER.items():
        text = (results / "tables" / f"{name}.tex").read_text(encoding="utf-8")
        assert rf"(simulated cohort)}}\label{{{label}}}\label{{tab:{name}}}" in text
