"""What release 0.1.0 (commit 0b8cf2e) promised. These tests and their files change only by addition.

That commit wrote everything in v0_1_0/, from simulated data. The tests use public names alone.
"""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import synthcohort as sc

HERE = Path(__file__).with_name("v0_1_0")
RECORDS = HERE / "records.csv"
INTERFACE = json.loads((HERE / "interface.json").read_text(encoding="utf-8"))
KEYS = {"id": "patient_id", "visit": "visit"}
FACTORS = ["II", "V", "VII", "VIII", "IX", "X", "AT", "PC", "TFPI Free"]
FEATURES = ["lagtime_min", "peak_nM", "time_to_peak_min", "max_rate_nM_per_min", "etp_nM_min"]


def addresses(content, path=""):
    """The dotted path of every key, however deep."""
    if isinstance(content, list):
        return {address for item in content for address in addresses(item, path + "[]")}
    if isinstance(content, dict):
        return {a for key, item in content.items() for a in {f"{path}.{key}", *addresses(item, f"{path}.{key}")}}
    return set()


@pytest.fixture
def cohort():
    return sc.read_cohort(RECORDS, {"columns": {"pain": {"kind": "ignore"}}}, **KEYS)


@pytest.fixture
def workbook(tmp_path):
    records = pd.read_csv(RECORDS).assign(**dict.fromkeys(FACTORS, 100.0))
    with pd.ExcelWriter(tmp_path / "in.xlsx") as book:
        records.to_excel(book, sheet_name="Labs", index=False)
        records.to_excel(book, sheet_name="Copy", index=False)
    (tmp_path / "in.yaml").write_text("columns: {spo2: {max: 100}}")
    return tmp_path / "in.xlsx"


@pytest.fixture
def reading_flags(workbook):
    return ["--id", "patient_id", "--visit", "visit", "--sheet", "Labs", "--config", workbook.with_suffix(".yaml")]


def test_every_name_is_still_public():
    assert set(INTERFACE["names"]) <= set(sc.__all__) <= set(dir(sc))
    assert re.fullmatch(r"\d+\.\d+\.\d+.*", sc.__version__)
    assert issubclass(sc.InputError, ValueError)


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_every_argument_keeps_its_name_place_and_default(name):
    owner, _, method = name.partition(".")
    function = getattr(getattr(sc, owner), method) if method else getattr(sc, owner)
    now = dict(inspect.signature(function).parameters)
    order = list(now)
    for place, (argument, kind, default) in enumerate(INTERFACE["signatures"][name]):
        assert now[argument].kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or order.index(argument) == place
        # Which method is the default is no promise, so long as the earlier one can be named.
        assert default is None or argument == "method" or repr(now[argument].default) == default
        del now[argument]
    assert all(added.default is not added.empty or added.kind.name.startswith("VAR") for added in now.values())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("StochasticAttention", {"variance": 0.9, "beta": 3.0, "sampler": "mala", "steps": 20, "alpha": 0.02}),
        (
            "ShapedAttention",
            {"privacy": 0.3, "bounds": {"spo2": (0, 100)}, "orderings": [("diastolic", "systolic")], "pull": 0.2},
        ),
        ("MultivariateNormal", {"jitter": 1e-5}),
        ("LedoitWolfNormal", {}),
        ("LatentMixture", {"variance": 0.9, "random_state": 1}),
        ("LatentKernelDensity", {"variance": 0.9}),
        ("LatentInterpolation", {"variance": 0.9}),
        ("LatentCopula", {"variance": 0.9}),
        ("CTGAN", {"epochs": 1, "batch_size": 10, "discrete": (), "random_state": 1}),
        ("TVAE", {"epochs": 1, "batch_size": 10, "discrete": (), "random_state": 1}),
    ],
)
def test_generators(cohort, name, settings):
    if name in ("CTGAN", "TVAE"):
        pytest.importorskip("ctgan", reason="the deep extra is not installed; use make test DEEP=1")
    model = getattr(sc, name)(**settings)
    weights = sc.subgroup_weights(members=np.arange(len(cohort)) < 4, share=0.7) if model.takes_weights else None
    drawn = model.fit(cohort=cohort, weights=weights).sample(n=7, random_state=np.random.default_rng(0))
    assert isinstance(model, sc.Generator)
    assert drawn.values.shape == (7, *cohort.values.shape[1:])
    assert [attribute for attribute in INTERFACE["fitted"][name] if not hasattr(model, attribute)] == []
    assert len(sc.Synthesizer(getattr(sc, name)(**settings)).fit(RECORDS).sample(2)) == 6


@pytest.mark.parametrize("method", ["sa", "sa-shaped", "mvn", "mvn-ledoit-wolf", "gmm", "kde", "knn", "copula"])
@pytest.mark.slow
def test_a_seed_draws_what_it_drew(method):
    expected = pd.read_csv(HERE / "drawn.csv").query("method == @method").drop(columns="method")
    made = sc.generate(records=RECORDS, n=3, seed=5, method=method)
    pd.testing.assert_frame_equal(made, expected.reset_index(drop=True), check_dtype=False, rtol=1e-3)


def test_directions_can_be_decoded(cohort):
    model = sc.StochasticAttention(steps=5).fit(cohort)
    directions = model.directions(n=4, rng=np.random.default_rng(0))
    assert len(model.decode(directions=directions, magnitudes=np.ones(4))) == 4


def test_a_users_own_generator(cohort):
    class Jitter(sc.Generator):
        def __init__(self, size):
            self.spread = size  # under another name, as nothing forbade

        def _fit(self, cohort):
            self.centre_ = self.weights_ @ cohort.profiles

        def _draw(self, n, rng):
            return self.centre_ + self.spread * rng.random((n, self.cohort_.profiles.shape[1]))

    assert len(Jitter(0.1).fit(cohort).sample(4, 0)) == 4
    assert len(sc.Synthesizer(Jitter(0.1)).fit(RECORDS).sample(4)) == 12


def test_the_cohort_type(tmp_path):
    values = np.arange(12.0).reshape(3, 2, 2)
    values[2, 1, 0] = np.nan
    labels = {"ids": ("a", "b", "c"), "visits": ("1", "2"), "assays": ("x", "y")}
    cohort = sc.Cohort(values=values, **labels, traits=pd.DataFrame({"t": [1, 2, 3]}), id_name="i", visit_name="v")
    assert (len(cohort), cohort.profiles.shape, cohort.records.shape, cohort.simulated) == (3, (3, 4), (5, 2), False)
    assert cohort.complete().ids == cohort.take(patients=np.array([0, 1])).ids == ("a", "b")
    assert cohort.select(assays=["y"]).assays == ("y",)
    assert cohort.like(profiles=np.zeros((1, 4))).ids == cohort.new_ids(numbers=range(1)) == ("SYN-0001",)
    assert list(cohort.to_frame()) == ["i", "v", "t", "x", "y"]
    assert sc.Cohort.from_array(values=values[:, 0]).visits == ("1",)
    cohort.save(path=tmp_path / "c.json")
    np.testing.assert_array_equal(sc.Cohort.load(path=tmp_path / "c.json").values, values)


def test_a_stored_cohort_opens_whole():
    stored, cohort = (
        json.loads((HERE / "cohort.json").read_text(encoding="utf-8")),
        sc.Cohort.load(HERE / "cohort.json"),
    )
    assert np.isnan(cohort.values).sum() == 1
    np.testing.assert_array_equal(cohort.values, np.array(stored["values"], dtype=float))
    assert [list(getattr(cohort, key)) for key in ("ids", "visits", "assays")] == [
        stored[key] for key in ("ids", "visits", "assays")
    ]
    assert (cohort.id_name, cohort.visit_name, cohort.traits.to_dict("list")) == (
        "patient_id",
        "visit",
        stored["traits"],
    )


@pytest.mark.parametrize("method", [{}, {"method": "sa-shaped"}])
@pytest.mark.parametrize("where", ["arm=treated", ["arm!=placebo", "age>=40"], {"sex": "F"}])
def test_the_synthesizer(workbook, method, where):
    model = sc.Synthesizer(
        **method,
        **KEYS,
        sheet="Labs",
        config={"columns": {"spo2": {"max": 100}}},
        where=where,
        share=0.9,
        privacy=0.2,
        missing="drop",
        keep_gaps=True,
        long=True,
        random_state=np.random.default_rng(1),
    ).fit(source=workbook, quiet=True)
    parts = list(model.chunks(n=5, random_state=2))
    assert len(parts) == model.count_chunks(n=5)
    pd.testing.assert_frame_equal(pd.concat(parts), model.sample(n=5, random_state=2))
    assert model.draw(n=4, rng=np.random.default_rng(0)).shape == (4, *model.records_.table.values.shape[1:])
    assert [attribute for attribute in INTERFACE["fitted"]["Synthesizer"] if not hasattr(model, attribute)] == []


def test_every_reading_key(tmp_path):
    records = pd.read_csv(RECORDS, na_values="<0.5").rename(columns={"crp": "CRP é"})
    records["day"] = records.pop("visit").map({"baseline": 0, "week 4": 28, "week 12": 84})
    (tmp_path / "in.csv").write_text("Title\n" + records.to_csv(sep=";", decimal=",", index=False), encoding="cp1250")
    config = {
        "id": "patient_id",
        "visit": "day",
        "encoding": "cp1250",
        "separator": ";",
        "decimal": ",",
        "header_row": 2,
        "layout": "long",
        "rename": {"CRP é": "crp"},
        "missing_values": [999, "not done"],
        "windows": [{"label": "a", "from": 0, "to": 9, "target": 0}, {"label": "b", "from": 9, "to": 99}],
        "columns": {
            "spo2": {"kind": "number", "min": None, "max": 100, "decimals": 1},
            "age": {"kind": "integer", "fixed": True},
            "pain": {"kind": "category"},
            "glucose": {"kind": "ignore"},
        },
        "orderings": [["diastolic", "systolic"]],
    }
    made = sc.generate(tmp_path / "in.csv", 5, config=config)
    assert (made.day.tolist(), "crp" in made, "glucose" in made) == (["a", "b"] * 5, True, False)
    order = ["week 12", "baseline", "week 4"]
    assert sc.generate(RECORDS, 1, config={"visit_order": order}).visit.tolist() == order
    wide = (
        pd.read_csv(RECORDS)
        .pivot(index="patient_id", columns="visit", values="crp")
        .set_axis(["c_x", "c_y", "c_z"], axis=1)
    )
    assert sc.generate(wide, 1, config={"layout": "wide"}, long=True).visit.tolist() == ["x", "y", "z"]


@pytest.mark.slow
def test_metrics_keep_their_keys_and_their_values(tmp_path):
    stored = json.loads((HERE / "metrics.json").read_text(encoding="utf-8"))
    returned = sc.evaluate(
        real=RECORDS, synthetic=HERE / "synthetic.csv", output=tmp_path, **KEYS, sheet=None, config={}
    )
    written = json.loads((tmp_path / "metrics.json").read_text(encoding="utf-8"))
    assert addresses(stored) <= addresses(written) & addresses(returned)
    assert (tmp_path / "report.html").exists()
    for key in ("marginals", "correlations"):
        assert {name: written[key][name] for name in stored[key]} == pytest.approx(stored[key])
    for key in ("simulated_cohort", "real_patients", "synthetic_patients", "visits", "constant_columns"):
        assert written[key] == stored[key]
    assert written["closeness"]["distance_ratio"] == pytest.approx(stored["closeness"]["distance_ratio"])
    assert written["validity"]["share_valid"] == stored["validity"]["share_valid"] < 1
    assert set(stored["warnings"]) <= set(written["warnings"])


def test_thrombin(workbook):
    settings = {"rates": "literature", "tm": 1.0, "network": "hockin", "solver": "batched", "threads": 1}
    table = sc.thrombin(records=workbook, **settings, **KEYS, sheet="Labs", config={"sheet": "Labs"})
    assert list(table) == ["patient_id", "visit", *FEATURES]


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_is_still_offered(run, command):
    status, said = run(*command.split(), "--help")
    assert status == 0
    assert set(INTERFACE["flags"][command]) <= set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", said))


@pytest.mark.slow
def test_the_commands(run, workbook, reading_flags, tmp_path):
    assert run("--version") == (0, sc.__version__ + "\n")
    model = ["--method", "sa-shaped", "--where", "arm=treated", "--share", 0.7, "--privacy", 0.1, "--missing", "impute"]
    draw = ["-n", 8, "--seed", 1, "--keep-gaps", "--long"]
    assert run("generate", workbook, "--output", tmp_path / "out.tsv", *model, *draw, *reading_flags)[0] == 0
    assert pd.read_csv(tmp_path / "out.tsv", sep="\t").patient_id.nunique() == 8
    assert run("evaluate", workbook, tmp_path / "out.tsv", "-o", tmp_path / "report", *reading_flags)[0] == 0
    assert {"metrics.json", "report.html"} <= {path.name for path in (tmp_path / "report").iterdir()}
    (tmp_path / "rates.csv").write_text("name,value\nk31,60\n")
    solve = [
        "--rates",
        tmp_path / "rates.csv",
        "--tm",
        1,
        "--network",
        "published",
        "--solver",
        "batched",
        "--threads",
        1,
    ]
    assert run("thrombin", workbook, "-o", tmp_path / "t.csv", *solve, *reading_flags)[0] == 0
    assert list(pd.read_csv(tmp_path / "t.csv")) == ["patient_id", "visit", *FEATURES]
    assert run("generate", tmp_path / "absent.csv", "-o", tmp_path / "out.csv")[0] == 2


@pytest.mark.slow
def test_the_resolved_config_of_a_run_is_still_accepted(standin_workbook, tmp_path):
    """It holds every key of the study. The overlay adds the rule that is off by default."""
    (tmp_path / "more.yaml").write_text(yaml.safe_dump({"held_out": {"train_size": 20}}))
    command = [sys.executable, "-m", "synthcohort", "study", "--records", standin_workbook, "--directory", tmp_path]
    options = ["--list-rules", "--configfile", HERE / "config.yaml", tmp_path / "more.yaml"]
    result = subprocess.run([*command, *options], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert set(INTERFACE["rules"]) <= set(re.findall(r"^\w+", result.stdout, re.MULTILINE))


@pytest.mark.xdist_group("study")
def test_the_study_writes_every_file_and_column_that_it_wrote(results):
    assert [name for name in INTERFACE["outputs"] if not (results / name).exists()] == []
    for name, columns in INTERFACE["columns"].items():
        assert set(columns) <= set(pd.read_csv(results / name, nrows=0)), name
    for name, read in (("run.json", json.loads), ("config.yaml", yaml.safe_load)):
        stored, written = (
            read((folder / name).read_text(encoding="utf-8")) for folder in (HERE, results / "provenance")
        )
        assert {a for a in addresses(stored) - addresses(written) if not a.startswith(".packages.")} == set()
