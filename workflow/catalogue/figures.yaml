# Each entry is a rule that writes results/figures/<name>.{pdf,png,svg}. `draw` gets the `needs` tables in order.
# `labels` gives, for a column of those tables, the setting that has its wording.
fig1_physiological_correlations:
  section: Marginals
  draw: paper.figures.marginal:pairs
  needs: [assay_pairs]
  labels: {visit: visit_names, row: assay_names, column: assay_names}
  caption: Pairs of assays in real (filled) and SA (open) records, coloured by visit.
fig2_trajectories:
  section: Marginals
  draw: presentation.charts:trajectories
  needs: [trajectories]
  labels: {visit: visit_names, assay: assay_names}
  caption: Means at each visit for real and SA patients, in a band of one SD.
fig3_cross_visit_correlation:
  section: Correlations
  draw: presentation.charts:correlations
  needs: [correlations]
  caption: Correlations between all values of a profile, with lines between visits. The lower row shows differences on the same scale. MVN is the unshrunk baseline that the authors ran.
figS1_correlation_residuals:
  section: Correlations
  draw: presentation.charts:correlations
  needs: [correlations]
  options: {residual_limit: 0.5, norms: true}
  caption: Figure 3 with its differences on half the scale. Titles give each difference's Frobenius norm, not normalised.
figS2_eigenvalue_spectrum:
  section: Correlations
  draw: paper.figures.joint:spectra
  needs: [spectra]
  caption: The leading eigenvalues of each cohort's correlation matrix. Lines mark the components that SA keeps and the most that the real patients can span.
figS8_pca_by_visit:
  section: Correlations
  draw: paper.figures.joint:projections
  needs: [projections]
  labels: {visit: visit_names}
  options: {signs: [-1, -1]} # as in the printed figure
  caption: Single records on the first two components of the real records, visits pooled. SA is above and MVN below, on the same axes.
fig5_subgroup_features:
  section: Subgroups
  draw: paper.figures.subgroups:features
  needs: [subgroup_features]
  labels: {assay: assay_names}
  caption: Real subgroups beside cohorts conditioned on them, visits pooled; n counts the complete patients that the generator saw. A test that detects no difference at this size does not show equivalence.
figS3_subgroup_pca:
  section: Subgroups
  draw: paper.figures.subgroups:projections
  needs: [subgroup_projection]
  options: {signs: [1, -1]} # as in the printed figure
  caption: Whole profiles of real subgroups (filled) and conditioned cohorts (open) on the first two components of the memory space.
figS4_subgroup_pca_by_visit:
  section: Subgroups
  draw: paper.figures.subgroups:projections
  needs: [subgroup_projection_by_visit]
  labels: {visit: visit_names}
  caption: The cohorts of Figure S3, one visit at a time. Unlike the paper's, each panel has components fitted to that visit.
fig6_mechanistic_tf_only:
  section: Coagulation model
  draw: paper.figures.mechanistic:agreement
  needs: [predictions, mechanistic]
  labels: {visit: visit_names}
  options: {condition: 0}
  caption: Thrombin features predicted from each record's factors against those in the record, with tissue factor alone. Below are their ratios, the share of SA ratios in the real 5th to 95th percentile band, and a Kolmogorov-Smirnov test. The rate constants are those that calibration.rates chooses, by default the refitted ones.
mechanistic_published_constants:
  section: Coagulation model
  draw: paper.figures.mechanistic:agreement
  needs: [predictions_as_published, mechanistic_as_published]
  labels: {visit: visit_names}
  options: {condition: 0}
  caption: Figure 6 with the paper's published rate constants, from which the scorecard's numbers for it are computed too.
figS5_mechanistic_tf_tm:
  section: Coagulation model
  when: [coagulation.conditions.1]
  draw: paper.figures.mechanistic:agreement
  needs: [predictions, mechanistic]
  labels: {visit: visit_names}
  options: {condition: 1}
  caption: Figure 6 with thrombomodulin added.
figS6_ratio_by_visit:
  section: Coagulation model
  draw: paper.figures.mechanistic:ratios_by_visit
  needs: [predictions]
  labels: {visit: visit_names}
  caption: Predicted over recorded features for real patients at each visit. The constants were fitted to the first (train), and the later ones are held out (test).
figS7_rank_correlations:
  section: Coagulation model
  draw: paper.figures.mechanistic:rank_correlations
  needs: [rank_correlations]
  caption: How well the model ranks patients within a visit, averaged over visits.
fig7_downstream_utility:
  section: Coagulation model
  draw: paper.figures.mechanistic:utility
  needs: [utility_points, utility]
  labels: {visit: visit_names}
  caption: Predictions for the real later visits, from constants fitted to real or to SA first visits. Titles give each fit's median relative error.
profile_loss:
  section: Coagulation model
  draw: paper.figures.mechanistic:profile_loss
  needs: [profile_loss]
  caption: The least loss found with one constant held fixed and the others refitted. Where a curve is flat, the data do not determine that constant.
links:
  section: Coagulation model
  draw: paper.figures.mechanistic:links
  needs: [links]
  caption: "Ours, and not in the paper. How closely each generator's patients follow two models of coagulation, by the rank correlation of prediction with measurement within a visit. The band is the real patients' 95% interval. BZ2012 was calibrated on this cohort, and Hockin's model was not."
fig4_robustness:
  section: Robustness
  draw: paper.figures.robustness:recovery
  needs: [low_rank, subsampling]
  caption: (A) Error in the population covariance, Gaussian over SA, with errors averaged over ranks; blue favours SA. Each cell rests on one training set a rank, as in the paper, so it varies widely between seeds. (B) Correlation error when SA sees only some of the patients.
s_curve:
  section: Robustness
  draw: paper.figures.robustness:s_curve
  needs: [s_curve]
  caption: SA and a Gaussian on a simulated S-shaped population, as it bends.
figS9_sampler_ladder:
  section: Samplers and privacy
  draw: paper.figures.samplers:ladder
  needs: [ladder, privacy_sweep]
  caption: (A, B) Five ways to sample the same landscape, as named in Table S16. (C) Distance to real patients and correlation error across inverse temperatures.
figS10_mixing:
  section: Samplers and privacy
  draw: paper.figures.samplers:mixing
  needs: [energy_traces, r_hat, anchor_distance]
  caption: (A) Energy of eight chains of each start. (B) Agreement between twenty chains as early steps are discarded. (C) How far one chain moves from the memories.
leaderboard:
  section: Leaderboard
  draw: paper.figures.leaderboard:standings
  needs: [leaderboard]
  caption: Every generator on every measure. Resampled real patients show what copying scores, and the Gaussian on the same scale shows what the memories add. Intervals cover seeds and splits, not other cohorts.
privacy_dial:
  section: Leaderboard
  draw: paper.figures.leaderboard:dial
  needs: [dial_intervals, leaderboard]
  caption: What each privacy setting costs and buys. The AUC is that of one attack, by distance; it is no guarantee.
small_training_sets:
  section: Leaderboard
  draw: paper.figures.leaderboard:standings
  needs: [small_training_sets]
  caption: Generators trained on a few random patients, gaps and categories included, and scored on all the others.
