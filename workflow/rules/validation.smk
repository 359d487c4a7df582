"""Validation: the paper's four levels, on which the SA cohort is compared with the real one."""


# Level 1: marginal plausibility
use rule brief_analysis as marginal_errors with:
    """Compare SA and real means, and measure the distance between their records (Tables 2, S5 and S9)."""
    input:
        "results/synthetic/sa.json",
        cohort=COHORT,
    output:
        "results/analysis/mre_summary.csv",
        "results/analysis/mre_featured.csv",
        "results/analysis/mre_all.csv",
        "results/analysis/proximity.csv",
        numbers="results/analysis/numbers/marginal_errors.csv",
    log:
        "results/logs/marginal_errors.log",
    benchmark:
        "results/benchmarks/marginal_errors.tsv"
    params:
        **calls(
            "paper.analyses.marginal_plausibility.marginal:errors",
            settings=["sa", "reference", "featured"],
        ),
        rerun_group="validation",


use rule brief_analysis as marginal_trends with:
    """Gather the pairs of assays and the mean trajectories (Figures 1 and 2)."""
    input:
        "results/synthetic/sa.json",
        cohort=COHORT,
    output:
        "results/analysis/assay_pairs.csv",
        "results/analysis/trajectories.csv",
        numbers="results/analysis/numbers/marginal_trends.csv",
    log:
        "results/logs/marginal_trends.log",
    benchmark:
        "results/benchmarks/marginal_trends.tsv"
    params:
        **calls(
            "paper.analyses.marginal_plausibility.marginal:trends",
            settings=["sa", "reference", "featured"],
        ),


# Level 2: covariance across visits
use rule analysis as joint_agreement with:
    """Score the correlations, spread and rank of the SA and MVN cohorts."""
    input:
        "results/synthetic/sa.json",
        "results/synthetic/mvn.json",
        "results/synthetic/mvn_ledoit_wolf.json",
        cohort=COHORT,
    output:
        "results/analysis/joint_agreement.csv",
        "results/analysis/joint_quoted.csv",
        numbers="results/analysis/numbers/joint_agreement.csv",
    log:
        "results/logs/joint_agreement.log",
    benchmark:
        "results/benchmarks/joint_agreement.tsv"
    params:
        **calls(
            "paper.analyses.cross_visit_covariance.joint:agreement",
        ),
        rerun_group="validation",


use rule brief_analysis as joint_structure with:
    """Compute correlation matrices, eigenvalues and principal components (Figures 3, S1, S2 and S8)."""
    input:
        "results/synthetic/sa.json",
        "results/synthetic/mvn.json",
        "results/synthetic/mvn_ledoit_wolf.json",
        cohort=COHORT,
    output:
        "results/analysis/correlations.csv",
        "results/analysis/spectra.csv",
        "results/analysis/projections.csv",
        "results/analysis/projection_variance.csv",
        numbers="results/analysis/numbers/joint_structure.csv",
    log:
        "results/logs/joint_structure.log",
    benchmark:
        "results/benchmarks/joint_structure.tsv"
    params:
        **calls(
            "paper.analyses.cross_visit_covariance.joint:structure",
            settings=["sa", "reference"],
        ),


# Level 3: rare subgroups
if SETTINGS["subgroups"]:

    use rule brief_analysis as subgroup_features with:
        """Test each conditioned cohort against its real subgroup (Figure 5, Table S10)."""
        input:
            "results/synthetic/sa_subgroups.json",
            cohort=COHORT,
        output:
            "results/analysis/subgroup_features.csv",
            "results/analysis/subgroup_totals.csv",
            numbers="results/analysis/numbers/subgroup_features.csv",
        log:
            "results/logs/subgroup_features.log",
        benchmark:
            "results/benchmarks/subgroup_features.tsv"
        params:
            **calls(
                "paper.analyses.rare_subgroups.subgroups:features",
                settings=["subgroups", "subgroup_replicates", "reference", "featured"],
            ),
            rerun_group="subgroups",

    use rule brief_analysis as subgroup_projections with:
        """Project the real subgroups and conditioned cohorts on principal components (Figures S3 and S4)."""
        input:
            cohort=COHORT,
        output:
            "results/analysis/subgroup_projection.csv",
            "results/analysis/subgroup_projection_by_visit.csv",
            numbers="results/analysis/numbers/subgroup_projections.csv",
        log:
            "results/logs/subgroup_projections.log",
        benchmark:
            "results/benchmarks/subgroup_projections.tsv"
        params:
            **calls(
                "paper.analyses.rare_subgroups.subgroups:projections",
                settings=["sa", "patients", "share", "subgroups"],
            ),


# Level 4: mechanistic consistency
if SETTINGS["coagulation"]:

    use rule analysis as mechanistic_check with:
        """Run real and SA patients through the coagulation model (Figures 6 and S5 to S7, Table S11)."""
        input:
            "results/synthetic/sa.json",
            "results/analysis/rates.csv",
            cohort=COHORT,
        output:
            "results/analysis/predictions.csv",
            "results/analysis/mechanistic.csv",
            "results/analysis/mechanistic_quoted.csv",
            "results/analysis/rank_correlations.csv",
            numbers="results/analysis/numbers/mechanistic_check.csv",
        log:
            "results/logs/mechanistic_check.log",
        benchmark:
            "results/benchmarks/mechanistic_check.tsv"
        priority: 6
        params:
            **calls(
                "paper.analyses.mechanistic_consistency.mechanistic:check",
                settings=ODE_SETTINGS,
            ),
            rerun_group="validation",
            with_constants=True,

    use rule analysis as mechanistic_check_as_published with:
        """Repeat the mechanistic check with the paper's published rate constants."""
        input:
            "results/synthetic/sa.json",
            cohort=COHORT,
        output:
            "results/analysis/predictions_as_published.csv",
            "results/analysis/mechanistic_as_published.csv",
            numbers="results/analysis/numbers/mechanistic_check_as_published.csv",
        log:
            "results/logs/mechanistic_check_as_published.log",
        benchmark:
            "results/benchmarks/mechanistic_check_as_published.tsv"
        params:
            **calls(
                "paper.analyses.mechanistic_consistency.mechanistic:check_as_published",
                settings=ODE_SETTINGS,
            ),
