# Each entry is a rule, listed after those that it needs. docs/architecture.md explains the keys.

# Cohorts
describe_patients:
  run: study.analyses.dataset.description:patients
  brief: true
  settings: [cross_table]
  tables: [characteristics]
describe_generator:
  run: study.analyses.dataset.description:hyperparameters
  brief: true
  settings: [sa, patients, share]
  tables: [hyperparameters]
generate_sa:
  run: study.analyses.generation.cohorts:unconditioned
  brief: true
  settings: [sa, patients]
  cohorts: [sa]
generate_mvn:
  run: study.analyses.generation.normals:baselines
  brief: true
  settings: [patients]
  cohorts: [mvn, mvn_ledoit_wolf]
generate_subgroups:
  run: study.analyses.generation.cohorts:conditioned
  brief: true
  when: [subgroups]
  settings: [sa, patients, share, subgroups]
  cohorts: [sa_subgroups]
  tables: [multiplicity]

# Calibration
calibrate:
  run: study.analyses.mechanistic_consistency.calibration:refit
  priority: 9
  when: [coagulation]
  settings: &fitting [coagulation, calibration.network, calibration.solver, calibration.starts, calibration.iterations]
  tables: [fits, refitted_rates, refitted_scales]
  threads: 2
choose_rates:
  run: study.analyses.mechanistic_consistency.calibration:choose
  brief: true
  needs: [refitted_rates]
  settings: [calibration.rates]
  tables: [rates]
downstream_utility:
  run: study.analyses.downstream_utility.utility:downstream
  priority: 8
  when: [coagulation]
  needs: [sa]
  settings: [*fitting, calibration.bootstrap, sa, patients]
  tables: [utility, utility_points, utility_fits, utility_starts]
  reruns: utility
  threads: 2
profile_constants:
  run: study.analyses.mechanistic_consistency.calibration:profiles
  priority: 5
  needs: [refitted_rates]
  settings: [*fitting, calibration.profile_points]
  tables: [profile_loss]
  threads: 2
identify_constants:
  run: study.analyses.mechanistic_consistency.calibration:identify
  priority: 5
  needs: [refitted_rates, fits, utility_fits]
  settings: [*fitting, calibration.profile_points]
  tables: [calibration]
compare_networks:
  run: study.analyses.mechanistic_consistency.mechanistic:networks
  priority: 3
  needs: [sa, refitted_rates]
  settings: [*fitting]
  tables: [networks, network_fits]
  threads: 2

# The four validation levels
marginal_errors:
  run: study.analyses.marginal_plausibility.marginal:errors
  brief: true
  needs: [sa]
  settings: &marginal [sa, reference, featured]
  tables: [mre_summary, mre_featured, mre_all, proximity]
  reruns: validation
marginal_trends:
  run: study.analyses.marginal_plausibility.marginal:trends
  brief: true
  needs: [sa]
  settings: *marginal
  tables: [assay_pairs, trajectories]
joint_agreement:
  run: study.analyses.cross_visit_covariance.joint:agreement
  needs: [sa, mvn, mvn_ledoit_wolf]
  tables: [joint_agreement, joint_quoted]
  reruns: validation
joint_structure:
  run: study.analyses.cross_visit_covariance.joint:structure
  brief: true
  needs: [sa, mvn, mvn_ledoit_wolf]
  settings: [sa, reference]
  tables: [correlations, spectra, projections, projection_variance]
subgroup_features:
  run: study.analyses.rare_subgroups.subgroups:features
  brief: true
  needs: [sa_subgroups]
  settings: [subgroups, subgroup_replicates, reference, featured]
  tables: [subgroup_features, subgroup_totals]
  reruns: subgroups
subgroup_projections:
  run: study.analyses.rare_subgroups.subgroups:projections
  brief: true
  when: [subgroups]
  settings: [sa, patients, share, subgroups]
  tables: [subgroup_projection, subgroup_projection_by_visit]
mechanistic_check:
  run: study.analyses.mechanistic_consistency.mechanistic:check
  priority: 6
  needs: [sa, rates]
  settings: [&thrombin [coagulation, calibration.network, calibration.solver]]
  tables: [predictions, mechanistic, mechanistic_quoted, rank_correlations]
  with_constants: true
  reruns: validation
mechanistic_check_as_published:
  run: study.analyses.mechanistic_consistency.mechanistic:check_as_published
  when: [coagulation]
  needs: [sa]
  settings: *thrombin
  tables: [predictions_as_published, mechanistic_as_published]

# Baselines
latent_baselines:
  run: study.analyses.baselines.ablation:latent_baselines
  needs: [sa]
  uses: [rates]
  settings: &fidelity [*thrombin, sa, patients]
  tables: [ablation]
  with_constants: true
  reruns: validation
deep_baselines:
  run: study.analyses.baselines.deep:train
  settings: [deep, deep_baselines.epochs, reference, patients]
  tables: [deep_scores]
  reruns: deep
  mem_mb: 2000
  minutes: 60
record_scores:
  run: study.analyses.baselines.deep:compare
  brief: true
  needs: [sa, mvn]
  settings: [reference]
  tables: [baseline_scores]
  reruns: validation

# Sensitivity and robustness
sensitivity:
  run: study.analyses.robustness.sensitivity:sweeps
  needs: [sa]
  settings: [sa, patients, sensitivity]
  tables: [beta_sweep, threshold_sweep, threshold_range]
  reruns: validation
chain_length:
  run: study.analyses.robustness.sensitivity:chain_length
  settings: [sa, patients, sensitivity.chain_lengths]
  tables: [chain_lengths, chain_length_range]
  reruns: samplers
simulate_low_rank:
  run: study.analyses.robustness.simulations:low_rank
  priority: 4
  settings: [sa, patients, robustness.low_rank]
  tables: [low_rank_cells, low_rank, low_rank_totals]
  reruns: robustness
simulate_s_curve:
  run: study.analyses.robustness.simulations:s_curve
  settings: [sa, patients, robustness.s_curve]
  tables: [s_curve, s_curve_totals]
  reruns: robustness
subsampling:
  run: study.analyses.robustness.subsampling:subsets
  priority: 4
  needs: [sa]
  uses: [rates]
  settings: [*fidelity, robustness.subsample]
  tables: [subsampling]
  with_constants: true
  reruns: robustness

# Geometry, privacy and samplers
hull:
  run: study.analyses.interpolation.geometry:hull
  needs: [sa, mvn]
  uses: [rates]
  settings: [*fidelity, plausibility, reference]
  tables: [hull]
  with_constants: true
  reruns: geometry
membership:
  run: study.analyses.membership_inference.membership:inference
  priority: 5
  needs: [sa]
  uses: [rates]
  settings: [*fidelity, privacy.splits, privacy.beta_ratios]
  tables: [membership, privacy_sweep]
  reruns: subgroups
ula_against_mala:
  run: study.analyses.sampling_diagnostics.chains:ula_against_mala
  brief: true
  settings: [sa, samplers.steps]
  tables: [ula_mala]
  reruns: samplers
mixing:
  run: study.analyses.sampling_diagnostics.chains:mixing
  brief: true
  settings: [sa, samplers.steps]
  tables: [energy_traces, r_hat, anchor_distance, modes]
sampler_ladder:
  run: study.analyses.sampling_diagnostics.ladder:rungs
  priority: 5
  needs: [membership]
  uses: [rates]
  settings: [*fidelity, samplers, privacy.splits]
  tables: [ladder, exact_replicates, chain_schedule]
  with_constants: true
  reruns: samplers

# Beyond the paper
contest:
  run: study.analyses.beyond_the_paper.contest:quick
  priority: 6
  needs: [records]
  uses: [rates]
  settings: &contest [*fidelity, reading, leaderboard, subgroups, share, privacy.splits, benchmark.splits, robustness.low_rank]
  tables: [contest, timing_contest]
deep_contest:
  run: study.analyses.beyond_the_paper.contest:deep
  needs: [records]
  uses: [rates]
  settings: [*contest, deep, deep_baselines]
  tables: [deep_contest, timing_deep_contest]
  mem_mb: 2000
  minutes: 120
rank_generators:
  run: study.analyses.beyond_the_paper.leaderboard:board
  needs: [contest, timing_contest, deep_contest, timing_deep_contest]
  tables: [leaderboard, default_losses, timing_generators]
sweep_privacy:
  run: study.analyses.beyond_the_paper.dial:trade_off
  priority: 3
  needs: [records]
  uses: [rates]
  settings: [*contest, privacy.dial]
  tables: [dial, dial_intervals]
link_generators:
  run: study.analyses.beyond_the_paper.links:by_generator
  priority: 4
  needs: [records, rates]
  settings: [*fidelity, reading, leaderboard.seeds, deep, deep_baselines.epochs]
  tables: [links]
  mem_mb: 2000
incomplete_patients:
  run: study.analyses.beyond_the_paper.whole_records:keeping_incomplete
  needs: [records]
  settings: [reading, patients, held_out.repeats]
  tables: [incomplete_patients]
masking:
  run: study.analyses.beyond_the_paper.whole_records:masking
  needs: [records]
  settings: [reading, held_out.masking_repeats]
  tables: [imputation]
train_on_small_sets:
  run: study.analyses.beyond_the_paper.whole_records:small_training_sets
  when: [held_out.train_size]
  needs: [records]
  settings: [reading, patients, held_out, deep, deep_baselines]
  tables: [small_training_sets]
  mem_mb: 2000
  minutes: 60
