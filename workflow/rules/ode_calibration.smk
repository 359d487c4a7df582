"""ODE calibration: the rate constants of the coagulation model. It needs the `coagulation` columns of the config."""

if SETTINGS["coagulation"]:

    use rule analysis as calibrate with:
        """Fit the coagulation model's rate constants to the real first visits."""
        input:
            cohort=COHORT,
        output:
            "results/analysis/fits.csv",
            "results/analysis/refitted_rates.csv",
            "results/analysis/refitted_scales.csv",
            numbers="results/analysis/numbers/calibrate.csv",
        log:
            "results/logs/calibrate.log",
        benchmark:
            "results/benchmarks/calibrate.tsv"
        priority: 9
        threads: two_threads_if_spare
        params:
            **calls(
                "paper.analyses.mechanistic_consistency.calibration:refit",
                settings=FIT_SETTINGS,
            ),

    use rule brief_analysis as choose_rates with:
        """Choose the refitted or the published rate constants for the mechanistic checks."""
        input:
            "results/analysis/refitted_rates.csv",
            cohort=COHORT,
        output:
            "results/analysis/rates.csv",
            numbers="results/analysis/numbers/choose_rates.csv",
        log:
            "results/logs/choose_rates.log",
        benchmark:
            "results/benchmarks/choose_rates.tsv"
        params:
            **calls(
                "paper.analyses.mechanistic_consistency.calibration:choose",
                settings=["calibration.rates"],
            ),

    use rule analysis as downstream_utility with:
        """Calibrate on real or on SA first visits, and predict the real later visits (Figure 7, Table S12)."""
        input:
            "results/synthetic/sa.json",
            cohort=COHORT,
        output:
            "results/analysis/utility.csv",
            "results/analysis/utility_points.csv",
            "results/analysis/utility_fits.csv",
            "results/analysis/utility_starts.csv",
            numbers="results/analysis/numbers/downstream_utility.csv",
        log:
            "results/logs/downstream_utility.log",
        benchmark:
            "results/benchmarks/downstream_utility.tsv"
        priority: 8
        threads: two_threads_if_spare
        params:
            **calls(
                "paper.analyses.downstream_utility.utility:downstream",
                settings=[*FIT_SETTINGS, "calibration.bootstrap", "sa", "patients"],
            ),
            rerun_group="utility",

    use rule analysis as profile_constants with:
        """Compute the profile loss of each rate constant."""
        input:
            "results/analysis/refitted_rates.csv",
            cohort=COHORT,
        output:
            "results/analysis/profile_loss.csv",
            numbers="results/analysis/numbers/profile_constants.csv",
        log:
            "results/logs/profile_constants.log",
        benchmark:
            "results/benchmarks/profile_constants.tsv"
        priority: 5
        threads: two_threads_if_spare
        params:
            **calls(
                "paper.analyses.mechanistic_consistency.calibration:profiles",
                settings=[*FIT_SETTINGS, "calibration.profile_points"],
            ),

    use rule analysis as identify_constants with:
        """Gather all fits, and mark the constants that the data do not determine (Table S4)."""
        input:
            "results/analysis/refitted_rates.csv",
            "results/analysis/fits.csv",
            "results/analysis/utility_fits.csv",
            cohort=COHORT,
        output:
            "results/analysis/calibration.csv",
            numbers="results/analysis/numbers/identify_constants.csv",
        log:
            "results/logs/identify_constants.log",
        benchmark:
            "results/benchmarks/identify_constants.tsv"
        priority: 5
        params:
            **calls(
                "paper.analyses.mechanistic_consistency.calibration:identify",
                settings=[*FIT_SETTINGS, "calibration.profile_points"],
            ),

    use rule analysis as compare_networks with:
        """Repeat the mechanistic check with each reaction network refitted."""
        input:
            "results/synthetic/sa.json",
            "results/analysis/refitted_rates.csv",
            cohort=COHORT,
        output:
            "results/analysis/networks.csv",
            "results/analysis/network_fits.csv",
            numbers="results/analysis/numbers/compare_networks.csv",
        log:
            "results/logs/compare_networks.log",
        benchmark:
            "results/benchmarks/compare_networks.tsv"
        priority: 3
        threads: two_threads_if_spare
        params:
            **calls(
                "paper.analyses.mechanistic_consistency.mechanistic:networks",
                settings=FIT_SETTINGS,
            ),
