# The paper's claims: one for each section of its results, in our words. The report opens on them.
# `numbers` are those that the section's text gives in support, each as [table, row, column] of published.yaml.
# `figure` names the rule whose picture is shown. paper/scorecard/claims.py has the rule for the verdict.
# `figure_with_constants` takes its place on the paper's cohort, where the numbers are of the published rate constants.
claims:
  - section: Marginal plausibility
    claim: SA's patients have the real means at every visit, and are no copies of real patients.
    figure: fig2_trajectories
    numbers:
      Median relative error of a mean: [mre_summary, All visits, median]
      Means within 5%: [mre_summary, All visits, below_5_percent]
      Mean novelty: [proximity, Mean novelty, value]
      Distance to the nearest real record, over that between real ones: [proximity, Ratio of the distances, value]
  - section: Cross-visit covariance
    claim: SA keeps the correlations between visits better than a multivariate normal (MVN) does.
    figure: fig3_cross_visit_correlation
    numbers:
      SA's correlation error over that of the MVN that was run: [joint_quoted, Correlation error of SA over that of MVN, value]
      The same, for the shrunk MVN that the text describes:
        [joint_quoted, Correlation error of SA over that of MVN with Ledoit-Wolf shrinkage, value]
  - section: Robustness
    claim: With fewer patients than values, SA recovers a known covariance better than a Gaussian, and it worsens as patients are removed.
    figure: fig4_robustness
    numbers:
      Simulated settings that SA wins: [low_rank_totals, Won by SA, value]
      The Gaussian's error over SA's, at 23 patients and 216 values: [low_rank, 23 / 216, ratio]
      Correlation error from 20 patients: [subsampling, "20", correlation_error]
      Correlation error from 8 patients: [subsampling, "8", correlation_error]
      Curvatures at which SA is nearer an S-curve: [s_curve_totals, Curvatures at which SA is nearer the curve, value]
  - section: Interpolation and extrapolation
    claim: SA's patients lie no further outside the cohort than a left-out real one does, but only a minority are biologically plausible.
    figure: figS8_pca_by_visit
    numbers:
      Median distance to the hull, synthetic: [hull, Median distance to the hull, synthetic]
      Median distance to the hull, real: [hull, Median distance to the hull, real]
      Profiles that pass the biological check: [hull, Pass the biological check, synthetic]
      Profiles that pass the mechanistic check too: [hull, Pass both checks, synthetic]
  - section: Membership inference
    claim: Distance to the synthetic cohort tells who was among the real patients, whichever sampler draws it.
    figure: figS9_sampler_ladder
    numbers:
      Mean AUC of the attack: [membership, Mean AUC, value]
      The same, with Metropolis's correction: [ladder, V3, auc]
      The same, drawing from the exact mixture: [ladder, Exact, auc]
  - section: Rare subgroups
    claim: Weighting the patients of a rare subgroup gives a cohort that keeps what sets it apart.
    figure: fig5_subgroup_features
    numbers:
      Pairs of assay and subgroup with no difference detected in 90% of trials: [subgroup_totals, Pairs at or above 0.9, value]
      Median share of trials with none detected: [subgroup_totals, Median share not detected, value]
      Assays that keep the real order of the subgroups: [subgroup_totals, Assays with the real order of subgroups, value]
  - section: Mechanistic consistency
    claim: A model of coagulation treats synthetic patients as it does real ones, and stays calibrated at later visits.
    figure: fig6_mechanistic_tf_only
    figure_with_constants: mechanistic_published_constants
    numbers:
      Synthetic ratios within the real range, all features: [mechanistic, "All / All, pooled", overlap]
      The same for thrombin potential (ETP): [mechanistic, TF-only / ETP (nM·min), overlap]
      Least p-value of the Kolmogorov-Smirnov tests: [mechanistic_quoted, "Least KS p, first condition", value]
      Predicted over recorded ETP, visit 2: [mechanistic_quoted, "Real, ETP (nM·min), median ratio at visit 2", value]
      Predicted over recorded ETP, visit 3: [mechanistic_quoted, "Real, ETP (nM·min), median ratio at visit 3", value]
      Least rank correlation of predicted with recorded ETP: [mechanistic_quoted, "Real, lowest ETP rank correlation", value]
  - section: Downstream utility
    claim: Calibrated on synthetic patients, the model predicts real later visits as well as when calibrated on real ones, and indeed with 2% to 10% less error.
    figure: fig7_downstream_utility
    numbers:
      Error from synthetic over error from real, all features: [utility, All features, ratio]
      The same for lag time: [utility, Lag time (min), ratio]
      The same for the peak: [utility, Peak (nM), ratio]
      The same for the time to the peak: [utility, Time to peak (min), ratio]
      The same for the greatest rate: [utility, Max rate (nM/min), ratio]
      The same for thrombin potential (ETP): [utility, ETP (nM·min), ratio]
