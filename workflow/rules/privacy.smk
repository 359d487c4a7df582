"""Privacy: how near the SA patients lie to the real ones, and what that gives away."""


use rule analysis as hull with:
    """Locate SA patients against the real patients' convex hull, and check their plausibility (Table S14)."""
    input:
        "results/synthetic/sa.json",
        "results/synthetic/mvn.json",
        RATES,
        cohort=COHORT,
    output:
        "results/analysis/hull.csv",
        numbers="results/analysis/numbers/hull.csv",
    log:
        "results/logs/hull.log",
    benchmark:
        "results/benchmarks/hull.tsv"
    params:
        **calls(
            "paper.analyses.interpolation.geometry:hull",
            settings=[*ODE_SETTINGS, "sa", "patients", "plausibility", "reference"],
        ),
        rerun_group="geometry",
        with_constants=True,


use rule analysis as membership with:
    """Run the membership inference attack, and vary the inverse temperature (Table S15, Figure S9)."""
    input:
        "results/synthetic/sa.json",
        RATES,
        cohort=COHORT,
    output:
        "results/analysis/membership.csv",
        "results/analysis/privacy_sweep.csv",
        numbers="results/analysis/numbers/membership.csv",
    log:
        "results/logs/membership.log",
    benchmark:
        "results/benchmarks/membership.tsv"
    priority: 5
    params:
        **calls(
            "paper.analyses.membership_inference.membership:inference",
            settings=[*ODE_SETTINGS, "sa", "patients", "privacy.splits", "privacy.beta_ratios"],
        ),
        rerun_group="subgroups",
