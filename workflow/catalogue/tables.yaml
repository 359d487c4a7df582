# Each entry is a rule that writes results/tables/<name>.{csv,tex} from its `needs`, stacked, less the `omit` columns.
# `labels` is as in figures.yaml. `caption` describes the CSV, which the reports show.
# A table of the paper has a `manuscript` section, which sets its .tex: `layout` is the function that arranges and captions
# it, `label` is the paper's own \label, and `also` and `settings` are the further tables and config keys that it reads.
table1_characteristics:
  section: Cohort
  needs: [characteristics]
  omit: [mean, std, median, min, max]
  caption: What the records hold about the complete patients.
  manuscript:
    layout: paper.manuscript.cohort:table1_characteristics
    label: tab:demographics
    settings: [cohort, cross_table, subgroups]
table_cohort_counts:
  section: Cohort
  needs: [cohort_counts]
  caption: What remains after each step of cleaning.
table_cohort_flow:
  section: Cohort
  needs: [cohort_flow]
  caption: Each column, record and patient that cleaning dropped, and why.
tableS3_hyperparameters:
  section: Cohort
  needs: [hyperparameters]
  caption: Settings of the paper's generator, and what its fit chose.
  manuscript:
    layout: paper.manuscript.generator:tableS3_hyperparameters
    label: stab:hyperparams
    settings: [seed, sa.sampler]
table_incomplete_patients:
  section: Cohort
  needs: [incomplete_patients]
  caption: Scores of the default generator on held-out complete patients, with the incomplete ones dropped from training or kept. A negative change favours keeping them; its interval is 95%.
table_imputation:
  section: Cohort
  needs: [imputation]
  caption: Filled-in values against known ones that were hidden, in z-scores. An SD ratio of 1 means that variance is kept.
table2_featured_mre:
  section: Marginals
  needs: [mre_featured]
  labels: {assay: assay_names}
  caption: Relative error of the SA mean for featured assays.
  manuscript:
    layout: paper.manuscript.fidelity:table2_featured_mre
    label: tab:summary
tableS5_mre_summary:
  section: Marginals
  needs: [mre_summary]
  labels: {visit: visit_names}
  caption: Relative errors of the SA means over all assays, against the complete patients. The 95% interval resamples errors, not patients.
  manuscript:
    layout: paper.manuscript.fidelity:tableS5_mre_summary
    label: stab:mre-summary
tableS9_proximity:
  section: Marginals
  needs: [proximity]
  caption: How near SA patients are to the real ones. Distances are between single z-scored records.
  manuscript:
    layout: paper.manuscript.privacy:tableS9_proximity
    label: stab:memorization
table_joint_agreement:
  section: Correlations
  needs: [joint_agreement]
  caption: Correlations, spread, rank and negative values of SA and both normal baselines.
tableS2_multiplicity:
  section: Subgroups
  needs: [multiplicity]
  caption: The weight rho that gives each subgroup its share, the effective number of patients, and the weighted beta*.
  manuscript:
    layout: paper.manuscript.generator:tableS2_multiplicity
    label: stab:multiplicity
tableS10_subgroup_tests:
  section: Subgroups
  needs: [subgroup_features]
  omit: [patients, patients_with_records]
  labels: {assay: assay_names}
  caption: Conditioned cohorts against real subgroups. Not detected is the share of real-sized subsamples with Mann-Whitney p above 0.05, which does not show equivalence.
  manuscript:
    layout: paper.manuscript.fidelity:tableS10_subgroup_tests
    label: stab:bootstrap-mw
    settings: [subgroup_replicates]
tableS4_calibration:
  section: Coagulation model
  needs: [calibration]
  caption: Rate constants in 1/s (k32 in 1/(M s)), with every start. The first three fits are scored under all conditions. A constant is not identified if the loss stays within 5% of its least over a tenfold range.
  manuscript:
    layout: paper.manuscript.mechanistic:tableS4_calibration
    label: stab:ode-calibration
    also: [cohort_counts]
    settings: [calibration.starts, calibration.iterations, coagulation.conditions]
tableS11_mechanistic:
  section: Coagulation model
  needs: [mechanistic]
  caption: Predicted over recorded features, SA against real. Overlap is the share of SA ratios in the real 5th to 95th percentile band.
  manuscript:
    layout: paper.manuscript.mechanistic:tableS11_mechanistic
    label: stab:mechanistic-validation
    settings: [calibration.rates]
tableS12_downstream_utility:
  section: Coagulation model
  needs: [utility]
  caption: Median relative error on the real later visits after calibrating on real or SA first visits. The ratio's 95% interval resamples patients, with both fits held fixed.
  manuscript:
    layout: paper.manuscript.mechanistic:tableS12_downstream_utility
    label: stab:downstream-utility
table_networks:
  section: Coagulation model
  needs: [networks]
  caption: Table S11 with the published constants, and with each reaction network refitted.
table_links:
  section: Coagulation model
  needs: [links]
  caption: "Ours, and not in the paper. The link: the rank correlation of a model's prediction with the measurement, within a visit. The real 95% interval resamples patients; the others cover seeds."
tableS6_deep_baselines:
  section: Baselines
  needs: [baseline_scores, deep_scores]
  caption: CTGAN and TVAE trained on single records, with SA and MVN scored in the same way, visits pooled.
  manuscript:
    layout: paper.manuscript.baselines:tableS6_deep_baselines
    label: stab:ctgan
tableS13_latent_baselines:
  section: Baselines
  needs: [ablation]
  caption: SA and the baseline generators, scored on their training patients.
  manuscript:
    layout: paper.manuscript.baselines:tableS13_latent_baselines
    label: stab:pca-ablation
tableS1_beta_sweep:
  section: Robustness
  needs: [beta_sweep]
  caption: SA across inverse temperatures, with the same random numbers in each row.
  manuscript:
    layout: paper.manuscript.generator:tableS1_beta_sweep
    label: stab:beta-sweep
    settings: [sa.beta]
tableS7_pca_threshold:
  section: Robustness
  needs: [threshold_sweep]
  omit: [pc1_sd_ratio]
  caption: SA across the share of variance that PCA keeps.
  manuscript:
    layout: paper.manuscript.generator:tableS7_pca_threshold
    label: stab:pca-sensitivity
    settings: [sa.beta, sa.variance]
table_chain_length:
  section: Robustness
  needs: [chain_lengths]
  caption: SA across the number of Langevin steps.
table_low_rank:
  section: Robustness
  needs: [low_rank]
  caption: Error in the covariance of simulated low-rank populations, averaged over ranks.
table_subsampling:
  section: Robustness
  needs: [subsampling]
  omit: [share_novel, novelty, dcr]
  caption: SA fitted to subsets and scored against all complete patients; means over subsets.
table_s_curve:
  section: Robustness
  needs: [s_curve]
  caption: Distance from a simulated S-curve and error in its covariance, over replicates and dimensions.
tableS14_hull:
  section: Robustness
  needs: [hull]
  caption: SA and real patients against the hull of the other real patients, and counts of plausible SA profiles.
  manuscript:
    layout: paper.manuscript.privacy:tableS14_hull
    label: stab:hull-geometry
    also: [cohort_counts]
    settings: [patients]
tableS8_ula_mala:
  section: Samplers and privacy
  needs: [ula_mala]
  caption: Ten chains of each sampler from the same starts, with the first fifth discarded.
  manuscript:
    layout: paper.manuscript.samplers:tableS8_ula_mala
    label: tab:ula-vs-mala
    settings: [sa.alpha, samplers.steps]
tableS15_membership:
  section: Samplers and privacy
  needs: [membership]
  caption: Telling training patients from held-out ones by their distance to an SA cohort. An AUC of 0.5 is chance.
  manuscript:
    layout: paper.manuscript.privacy:tableS15_membership
    label: stab:membership
tableS16_sampler_ladder:
  section: Samplers and privacy
  needs: [ladder]
  omit: [real_dcr, share_novel]
  caption: Five samplers of one landscape, decoded with the same magnitudes.
  manuscript:
    layout: paper.manuscript.samplers:tableS16_sampler_ladder
    label: stab:sampling-ladder
    also: [exact_replicates]
table_exact_replicates:
  section: Samplers and privacy
  needs: [exact_replicates]
  caption: Spread over repeated cohorts from the exact mixture.
table_default_losses:
  section: Leaderboard
  needs: [default_losses]
  caption: "Where the default loses: the generators that beat it on the same repeats, beyond the 95% interval."
table_leaderboard:
  section: Leaderboard
  needs: [leaderboard]
  caption: Each generator's mean and 95% interval, and how it stands against the default.
table_privacy_dial:
  section: Leaderboard
  needs: [dial]
  caption: Means for the default generator at each privacy setting. Span AUC is a second membership attack, by distance from the space that the output spans.
table_small_training_sets:
  section: Leaderboard
  needs: [small_training_sets]
  caption: Generators trained on a few random patients and scored on all the others.
