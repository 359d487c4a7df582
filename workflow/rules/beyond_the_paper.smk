"""Beyond the paper: this project's default generator, and every generator under the same tests."""

# The settings that the leaderboard's tests read.
CONTEST_SETTINGS = [
    *ODE_SETTINGS,
    "sa",
    "patients",
    "reading",
    "leaderboard",
    "subgroups",
    "share",
    "privacy.splits",
    "benchmark.splits",
    "robustness.low_rank",
]


rule default_patients:
    """Draw patients with the default generator, as `synthcohort generate` would."""
    input:
        records=RECORDS,
        cohort=COHORT,
    output:
        patients="results/synthetic/patients.csv",
    log:
        "results/logs/default_patients.log",
    benchmark:
        "results/benchmarks/default_patients.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("scripts/default_patients.py"),
        settings=part(SETTINGS, "seed", "patients", "reading"),
    script:
        "../../scripts/default_patients.py"


rule default_cohort:
    """Evaluate the default generator's patients, as `synthcohort evaluate` would."""
    input:
        records=RECORDS,
        patients=rules.default_patients.output.patients,
    output:
        metrics="results/synthetic/evaluation/metrics.json",
        page="results/synthetic/evaluation/report.html",
    log:
        "results/logs/default_cohort.log",
    benchmark:
        "results/benchmarks/default_cohort.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("scripts/default_cohort.py"),
        settings=part(SETTINGS, "reading"),
    script:
        "../../scripts/default_cohort.py"


use rule analysis as contest with:
    """Put every generator but the deep ones through the leaderboard's tests."""
    input:
        RATES,
        cohort=COHORT,
        records=RECORDS,
    output:
        "results/analysis/contest.csv",
        "results/benchmarks/timing_contest.csv",
        numbers="results/analysis/numbers/contest.csv",
    log:
        "results/logs/contest.log",
    benchmark:
        "results/benchmarks/contest.tsv"
    priority: 6
    params:
        **calls(
            "paper.analyses.beyond_the_paper.contest:quick",
            settings=CONTEST_SETTINGS,
        ),


use rule analysis as deep_contest with:
    """Put CTGAN and TVAE through the leaderboard's tests, if `deep` is true."""
    input:
        RATES,
        cohort=COHORT,
        records=RECORDS,
    output:
        "results/analysis/deep_contest.csv",
        "results/benchmarks/timing_deep_contest.csv",
        numbers="results/analysis/numbers/deep_contest.csv",
    log:
        "results/logs/deep_contest.log",
    benchmark:
        "results/benchmarks/deep_contest.tsv"
    resources:
        mem_mb=2000,
        runtime=120,
    params:
        **calls(
            "paper.analyses.beyond_the_paper.contest:deep",
            settings=[*CONTEST_SETTINGS, "deep", "deep_baselines"],
        ),


use rule analysis as rank_generators with:
    """Summarise those tests as the leaderboard, with intervals."""
    input:
        "results/analysis/contest.csv",
        "results/benchmarks/timing_contest.csv",
        "results/analysis/deep_contest.csv",
        "results/benchmarks/timing_deep_contest.csv",
        cohort=COHORT,
    output:
        "results/analysis/leaderboard.csv",
        "results/analysis/default_losses.csv",
        "results/benchmarks/timing_generators.csv",
        numbers="results/analysis/numbers/rank_generators.csv",
    log:
        "results/logs/rank_generators.log",
    benchmark:
        "results/benchmarks/rank_generators.tsv"
    params:
        **calls(
            "paper.analyses.beyond_the_paper.leaderboard:board",
        ),


use rule analysis as sweep_privacy with:
    """Measure the default generator's fidelity and disclosure at each privacy setting."""
    input:
        RATES,
        cohort=COHORT,
        records=RECORDS,
    output:
        "results/analysis/dial.csv",
        "results/analysis/dial_intervals.csv",
        numbers="results/analysis/numbers/sweep_privacy.csv",
    log:
        "results/logs/sweep_privacy.log",
    benchmark:
        "results/benchmarks/sweep_privacy.tsv"
    priority: 3
    params:
        **calls(
            "paper.analyses.beyond_the_paper.dial:trade_off",
            settings=[*CONTEST_SETTINGS, "privacy.dial"],
        ),


if SETTINGS["coagulation"]:

    use rule analysis as link_generators with:
        """Measure how closely each generator's patients follow two models of coagulation."""
        input:
            "results/analysis/rates.csv",
            cohort=COHORT,
            records=RECORDS,
        output:
            "results/analysis/links.csv",
            numbers="results/analysis/numbers/link_generators.csv",
        log:
            "results/logs/link_generators.log",
        benchmark:
            "results/benchmarks/link_generators.tsv"
        priority: 4
        resources:
            mem_mb=2000,
            runtime=10,
        params:
            **calls(
                "paper.analyses.beyond_the_paper.links:by_generator",
                settings=[
                    *ODE_SETTINGS,
                    "sa",
                    "patients",
                    "reading",
                    "leaderboard.seeds",
                    "deep",
                    "deep_baselines.epochs",
                ],
            ),


use rule analysis as incomplete_patients with:
    """Test whether training on the incomplete patients too improves the default generator."""
    input:
        cohort=COHORT,
        records=RECORDS,
    output:
        "results/analysis/incomplete_patients.csv",
        numbers="results/analysis/numbers/incomplete_patients.csv",
    log:
        "results/logs/incomplete_patients.log",
    benchmark:
        "results/benchmarks/incomplete_patients.tsv"
    params:
        **calls(
            "paper.analyses.beyond_the_paper.whole_records:keeping_incomplete",
            settings=["reading", "patients", "held_out.repeats"],
        ),


use rule analysis as masking with:
    """Hide known values, and score their imputation."""
    input:
        cohort=COHORT,
        records=RECORDS,
    output:
        "results/analysis/imputation.csv",
        numbers="results/analysis/numbers/masking.csv",
    log:
        "results/logs/masking.log",
    benchmark:
        "results/benchmarks/masking.tsv"
    params:
        **calls(
            "paper.analyses.beyond_the_paper.whole_records:masking",
            settings=["reading", "held_out.masking_repeats"],
        ),


if SETTINGS["held_out"]["train_size"]:

    use rule analysis as train_on_small_sets with:
        """Train every generator on a few patients, and score it on all the others."""
        input:
            cohort=COHORT,
            records=RECORDS,
        output:
            "results/analysis/small_training_sets.csv",
            numbers="results/analysis/numbers/train_on_small_sets.csv",
        log:
            "results/logs/train_on_small_sets.log",
        benchmark:
            "results/benchmarks/train_on_small_sets.tsv"
        resources:
            mem_mb=2000,
            runtime=60,
        params:
            **calls(
                "paper.analyses.beyond_the_paper.whole_records:small_training_sets",
                settings=["reading", "patients", "held_out", "deep", "deep_baselines"],
            ),
