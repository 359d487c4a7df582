# Numbers printed in the paper, to its own digits. Only the scorecard reads this file.
# A block names a summary table of results/analysis/ and its columns; '-' skips a cell.
# `cause` and `causes` explain a difference, and are shown only where ours over the published value is within `ratio`.
# `trivial` marks inputs, and constants that a wrong generator would give too. `no_data` says why a block has no table.
# `with_constants` marks what the paper computed with its published rate constants. Ours is then computed with them too.
# `ours` gives the records' own name for a visit or an assay that the paper words otherwise.
shared_names: &names
  Before pregnancy: "1"
  First trimester: "2"
  Third trimester: "3"
  Factor II (%): II
  Factor V (%): V
  Factor VII (%): VII
  Factor VIII (%): VIII
  Factor IX (%): IX
  Antithrombin (%): AT
  vWF (µg/mL): vWF
  α2-AP (µg/mL): α2-AP
  Fibrinogen (mg/dL): Fbgn
  Plasminogen (µg/mL): Plgn
  TF peak (nM): TF Initiator Peak (nM)
  TF ETP (nM·min): TF Initiator ETP (nM·min)
shared_causes:
  - &flat
    ratio: [0.75, 1.15]
    text: >-
      The loss is nearly flat near its least. On the authors' own synthetic cohort, fits within 5% of the best
      loss give held-out errors from 0.185 to 0.197, and peak errors from 0.076 to 0.103.
  - &loose
    ratio: [0.04, 25]
    text: >-
      The published constants are not the optimum: Table S4 gives their loss and the refit's lower one.
      The profile loss shows that the data leave k31, k10 and k32 loose.

blocks:
  - item: Methods, dataset
    table: cohort_counts
    columns: [patients, records, assays]
    rows:
      As read: "- 153 -"
      Records with no gap: "- 90 72"
      Patients with every visit: "23 69 72"
    causes:
      As read: {ratio: [0.98, 0.981], text: "The workbook has 153 rows, of which 3 are its header."}
  - item: Table 1
    table: characteristics
    columns: [patients, percent]
    rows:
      Condition / Healthy: "14 61"
      Condition / PCOS: "3 13"
      Condition / Prior PE: "6 26"
      DevelopedPE / No: "18 -"
      DevelopedPE / Yes: "5 -"
      Condition by DevelopedPE / Healthy, No: "12 -"
      Condition by DevelopedPE / Healthy, Yes: "2 -"
      Condition by DevelopedPE / Prior PE, No: "4 -"
      Condition by DevelopedPE / Prior PE, Yes: "2 -"
      Condition by DevelopedPE / PCOS, No: "2 -"
      Condition by DevelopedPE / PCOS, Yes: "1 -"
  - item: Table 1
    columns: [mean, sd, median, lowest, highest]
    no_data: The released records do not hold it.
    rows:
      Age: "30.2 5.1 29 20 41"
      BMI: "26.6 5.3 25 19.0 37.8"
      Parity: "- - 0 0 2"
      Cycle day at visit 1: "9.2 3.6 10 3 14"
      Gestational age at visit 2: "89.0 5.5 - - -"
      Gestational age at visit 3: "217.0 4.0 - - -"
  - item: Table 1
    columns: [patients, percent]
    no_data: The released records do not hold it.
    rows: {White: "22 96", Race not disclosed: "1 4", Nulliparous: "16 70", Parous: "7 30"}
  - item: Table 2
    table: mre_featured
    ours: *names
    columns: [Visit 1, Visit 2, Visit 3]
    rows:
      Factor II (%): "0.018 0.017 0.007"
      Factor VIII (%): "0.018 0.008 0.005"
      Antithrombin (%): "0.025 0.001 0.008"
      Fibrinogen (mg/dL): "0.005 0.009 <0.001"
      TF peak (nM): "0.025 0.002 0.017"
      TF ETP (nM·min): "0.013 0.008 0.023"
  - item: Table S1
    table: beta_sweep
    columns: [beta, noise_scale, pc1_sd_ratio, novelty, mre_percent]
    rows:
      "0.1": "0.29 0.261 0.538 0.542 0.7"
      "0.3": "0.88 0.151 0.550 0.536 0.7"
      "0.5": "1.47 0.117 0.562 0.528 0.7"
      "1": "2.94 0.082 0.589 0.502 0.6"
      "1.5": "4.41 0.067 0.613 0.474 0.7"
      "2": "5.88 0.058 0.638 0.446 0.7"
      "3": "8.82 0.048 0.689 0.403 0.8"
  - item: Table S2
    table: multiplicity
    trivial: [share]
    columns: [patients, background, rho, share, k_eff]
    rows:
      Uncomplicated: "18 5 1.11 0.80 23.0"
      PCOS: "3 20 26.67 0.80 4.6"
      Developed PE: "5 18 14.40 0.80 7.7"
  - item: Table S3
    table: hyperparameters
    columns: [value]
    trivial: [alpha, steps, PCA threshold, N, seed, share]
    rows:
      {beta*: "2.94", d: "18", sqrt(d): "4.24", variance kept: "0.95", alpha: "0.01", steps: "2000",
       PCA threshold: "0.95", N: "100", seed: "42", share: "0.80"}
  - item: Table S4
    table: fits
    causes: {Refitted / best: *loose}
    trivial: [Literature / given]
    columns: [k31, k22, k10, k47, k32]
    rows:
      Literature / given: "63.5 8.2 6.0 0.41 2.3e8"
      Refitted / best: "21.94 0.169 93.2 0.890 1.15e9"
  - item: Table S4, scale
    table: refitted_scales
    cause: *loose
    columns: [value]
    rows: {k31: "0.35", k22: "0.021", k10: "15.5", k47: "2.17", k32: "5.01"}
  - item: Table S5
    table: mre_summary
    ours: *names
    columns: [median, mean, q25, q75, max, below_5_percent, median_low, median_high]
    rows:
      Before pregnancy: "0.022 0.029 0.008 0.039 0.158 59 - -"
      First trimester: "0.009 0.021 0.004 0.022 0.224 65 - -"
      Third trimester: "0.011 0.016 0.005 0.024 0.062 69 - -"
      All visits: "0.012 0.022 0.005 0.028 0.224 193 0.0098 0.0160"
  - item: Table S6
    table: baseline_scores
    cause:
      ratio: [0.35, 0.95]
      text: >-
        Not reproduced under the procedure of the table's other rows, even on the authors' own SA cohort,
        which scores 0.014, 0.099 and 0.091.
    columns: [median_mre, median_ks, correlation_mae]
    rows:
      SA / none: "0.019 0.169 0.200"
      MVN / none: "0.024 0.161 0.090"
  - item: Table S6
    table: deep_scores
    cause:
      ratio: [0.65, 1.2]
      text: >-
        The paper gives one unseeded run through SDV's wrappers. This is the ctgan package itself, and
        three reruns make a narrow range.
    columns: [median_mre, median_ks, correlation_mae]
    rows:
      CTGAN / 300: "0.189 0.364 0.261"
      CTGAN / 1000: "0.195 0.349 0.265"
      CTGAN / 3000: "0.187 0.341 0.180"
      TVAE / 300: "0.037 0.174 0.152"
      TVAE / 1000: "0.026 0.248 0.082"
      TVAE / 3000: "0.018 0.224 0.092"
  - item: Table S7
    table: threshold_sweep
    columns: [d, patients_per_d, beta, novelty, mre_percent, correlation_mae]
    rows:
      "0.85": "13 1.77 2.94 0.420 0.98 0.124"
      "0.9": "15 1.53 2.94 0.477 1.60 0.126"
      "0.95": "18 1.28 2.94 0.500 1.24 0.143"
      "0.975": "20 1.15 2.94 0.543 1.20 0.135"
      "0.99": "21 1.10 2.94 0.541 1.72 0.138"
  - item: Table S8
    table: ula_mala
    columns: [mean, sd]
    rows:
      MALA / Acceptance (%): "99.9 0.03"
      ULA / Energy: "1.932 0.141"
      MALA / Energy: "1.886 0.231"
      ULA / Autocorrelation time: "109.5 49.5"
      MALA / Autocorrelation time: "106.7 30.4"
      ULA / Effective sample size: "41.8 14.2"
      MALA / Effective sample size: "40.0 10.2"
  - item: Table S9
    table: proximity
    columns: [value]
    rows:
      Mean novelty: "0.50"
      Median distance, synthetic to real record: "6.14"
      Median distance, real to real record: "6.87"
      Ratio of the distances: "0.89"
  - item: Table S10
    table: subgroup_features
    ours: *names
    columns: [mre, not_detected]
    rows:
      Uncomplicated / Factor VIII (%): "0.057 0.952"
      Uncomplicated / vWF (µg/mL): "0.022 0.999"
      Uncomplicated / Factor IX (%): "0.018 0.998"
      Uncomplicated / Factor V (%): "0.006 0.996"
      Uncomplicated / α2-AP (µg/mL): "0.019 1.000"
      Uncomplicated / Factor VII (%): "0.057 0.941"
      Uncomplicated / Fibrinogen (mg/dL): "0.017 0.987"
      Uncomplicated / Plasminogen (µg/mL): "0.020 0.988"
      PCOS / Factor VIII (%): "0.109 0.985"
      PCOS / vWF (µg/mL): "0.150 0.959"
      PCOS / Factor IX (%): "0.121 0.873"
      PCOS / Factor V (%): "0.057 0.944"
      PCOS / α2-AP (µg/mL): "0.051 0.987"
      PCOS / Factor VII (%): "0.029 0.999"
      PCOS / Fibrinogen (mg/dL): "0.043 0.992"
      PCOS / Plasminogen (µg/mL): "0.153 0.615"
      Developed PE / Factor VIII (%): "0.097 0.932"
      Developed PE / vWF (µg/mL): "0.010 0.986"
      Developed PE / Factor IX (%): "0.108 0.780"
      Developed PE / Factor V (%): "0.006 0.987"
      Developed PE / α2-AP (µg/mL): "0.062 0.950"
      Developed PE / Factor VII (%): "0.045 0.993"
      Developed PE / Fibrinogen (mg/dL): "0.048 0.996"
      Developed PE / Plasminogen (µg/mL): "0.093 0.814"
  - item: Results, subgroups
    table: subgroup_totals
    causes:
      Assays with the real order of subgroups:
        ratio: [0, 0.9]
        text: >-
          SA keeps about a quarter of a subgroup's contrast, so the order varies with the seed. In the authors'
          own conditioned cohorts it holds for 6 of the 8 assays.
    columns: [value]
    rows:
      Pairs at or above 0.9: "20"
      Median share not detected: "0.986"
      Assays with the real order of subgroups: "8"
  - item: Table S11
    table: mechanistic
    with_constants: [overlap, ks_d, ks_p]
    columns: [overlap, ks_d, ks_p]
    rows:
      TF-only / Lag time (min): "0.92 0.112 0.48"
      TF-only / Peak (nM): "0.91 0.081 0.86"
      TF-only / Time to peak (min): "0.92 0.102 0.61"
      TF-only / Max rate (nM/min): "0.91 0.083 0.84"
      TF-only / ETP (nM·min): "0.83 0.123 0.36"
      TF+TM / Lag time (min): "0.92 0.127 0.32"
      TF+TM / Peak (nM): "0.88 0.079 0.88"
      TF+TM / Time to peak (min): "0.91 0.110 0.51"
      TF+TM / Max rate (nM/min): "0.88 0.096 0.67"
      TF+TM / ETP (nM·min): "0.89 0.112 0.48"
      All / All, pooled: "0.902 - -"
  - item: Results, mechanistic
    table: networks
    cause: &rate
      ratio: [0.6, 0.85]
      text: The text's "about 0.5" describes the peak. The authors' own predictions give 0.38 for the maximum rate.
    columns: [real_ratio]
    rows:
      published, published constants / TF-only / Lag time (min): "0.77"
      published, published constants / TF+TM / Peak (nM): "0.5"
      published, published constants / TF+TM / Max rate (nM/min): "0.5"
  - item: Table S12
    table: utility
    cause: *flat
    columns: [real_error, synthetic_error, ratio]
    rows:
      Lag time (min): "0.165 0.162 0.98"
      Peak (nM): "0.097 0.087 0.90"
      Time to peak (min): "0.330 0.306 0.93"
      Max rate (nM/min): "0.286 0.259 0.91"
      ETP (nM·min): "0.197 0.183 0.93"
      All features: "0.201 0.189 0.94"
  - item: Table S13
    table: ablation
    with_constants: [overlap]
    trivial: [share_novel]
    columns: [mre_percent, correlation_error, overlap, novelty, share_novel]
    rows:
      sa: "1.24 0.641 0.902 0.514 1.00"
      gmm: "1.13 0.422 0.918 0.497 0.94"
      kde: "1.94 0.337 0.823 0.249 0.65"
      knn: "1.63 0.587 0.938 0.051 0.05"
      copula: "1.34 0.417 0.934 0.462 1.00"
  - item: Table S14
    table: hull
    causes:
      Assays that go negative:
        {ratio: [7, 14], text: "The paper checked 14 assays. In the authors' own cohort, 20 of the 72 go negative."}
    trivial: [Share inside the hull]
    with_constants:
      - Lowest share in a feature's band
      - Highest share in a feature's band
      - Pass the strict mechanistic check
      - Pass both checks
    columns: [synthetic, real, p]
    rows:
      Share inside the hull: "0.00 0.00 -"
      Median distance to the hull: "11.0 11.9 0.07"
      Median radial overshoot: "10.5 15.2 <0.0001"
      Median patient radius: "- 13.8 -"
      Median hull extent toward a synthetic patient: "2.0 - -"
      Largest t* of a synthetic unit direction: "0.231 - -"
      Pass the biological check: "54 - -"
      Profiles with negative Estradiol: "19 - -"
      Profiles with negative Progesterone: "37 - -"
      Profiles with every hormone negative: "10 - -"
      Profiles with a negative hormone: "46 - -"
      Lowest Estradiol: "-2109.8 - -"
      Lowest Progesterone: "-75.8 - -"
      MVN profiles with a negative hormone: "43 - -"
      Assays that go negative: "2 - -"
      Lowest share in a feature's band: "0.83 - -"
      Highest share in a feature's band: "0.92 - -"
      Pass the strict mechanistic check: "41 - -"
      Pass both checks: "24 - -"
  - item: Table S15
    table: membership
    trivial: [Highest AUC]
    columns: [value]
    rows:
      Median distance, member to synthetic: "10.7"
      Median distance, non-member to synthetic: "15.4"
      Median distance, real to real: "15.9"
      Median distance, synthetic to real: "13.8"
      Mean AUC: "0.97"
      SD of AUC: "0.02"
      Median AUC: "0.98"
      Lowest AUC: "0.90"
      Highest AUC: "1.00"
      Splits with AUC of 1: "9"
      Splits with AUC above 0.9: "39"
  - item: Table S16
    table: ladder
    causes:
      "V0: correlation_error": {ratio: [0.78, 1], text: "Chance: 3% of 400 further reruns are as high as the published figure."}
      "V2: overlap": {ratio: [1, 1.07], text: "Chance: 2% of 400 further reruns are as low as the published figure."}
      "V3: dcr": {ratio: [0.92, 1], text: "Chance: 4% of 400 further reruns are as high as the published figure."}
    with_constants: [overlap]
    columns: [mre_percent, correlation_error, overlap, novelty, dcr, auc]
    rows:
      V0: "1.31 0.65 0.89 0.51 13.97 0.97"
      V1: "1.53 0.57 0.89 0.50 13.96 -"
      V2: "2.02 0.59 0.88 0.50 14.15 -"
      V3: "1.89 0.62 0.92 0.52 14.33 0.96"
      Exact: "1.68 0.60 0.91 0.50 13.87 0.98"
  - item: Table S16
    table: exact_replicates
    columns: [median, p5, p95]
    rows:
      Median MRE (%): "1.40 0.97 1.91"
      Median DCR: "13.95 13.61 14.39"
  - item: Figure S9
    table: privacy_sweep
    columns: [dcr, correlation_error]
    rows: {"0.05": "14.3 0.69", "2": "- 0.59"}
  - item: Figure S8
    table: projection_variance
    columns: [value]
    rows: {PC1: "27.7", PC2: "15.4"}
  - item: Figure S2
    table: joint_agreement
    columns: [rank]
    rows: {Real: "22", SA: "18"}
  - item: Methods, chain length
    table: chain_length_range
    columns: [mre_percent]
    rows: {min: "1.0", max: "1.6"}
  - item: Figure 4
    table: low_rank_totals
    columns: [value]
    trivial: [Settings with n < p]
    rows: {Settings with n < p: "39", Won by SA: "35"}
  - item: Figure 4
    table: low_rank
    columns: [ratio]
    rows: {23 / 216: "1.5"}
  - item: Figure 4
    table: subsampling
    with_constants: [overlap]
    columns: [correlation_error, mre_percent, overlap]
    rows: {"20": "0.63 2.0 0.90", "8": "1.11 4.9 0.90"}
  - item: Results, S-curve
    table: s_curve_totals
    columns: [value]
    trivial: [value]
    rows:
      First curvature at twice the distance: "0.5"
      Curvatures at which SA is nearer the curve: "5"
      Curvatures at which the Gaussian's covariance is better: "5"
  - item: Results, joint structure
    table: joint_quoted
    columns: [value]
    rows: {Null dimensions: "194", Median MRE of MVN (%): "1.2"}
  - item: Results, joint structure
    table: joint_quoted
    causes:
      Correlation error of SA over that of MVN:
        ratio: [1, 3]
        text: The text describes a shrunk Gaussian. The one that the authors ran is not shrunk, and keeps the correlations better than SA.
    columns: [value]
    rows:
      Correlation error of SA over that of MVN: "<1"
      Correlation error of SA over that of MVN with Ledoit-Wolf shrinkage: "<1"
  - item: Discussion, PCA threshold
    table: threshold_range
    columns: [value]
    rows: {Lowest median MRE (%): "1.2", Highest median MRE (%): "1.8"}
  - item: Results, mechanistic
    table: mechanistic_quoted
    with_constants: [value]
    trivial: [Simulations, Species, Rate constants]
    causes:
      SA, TF+TM, Max rate (nM/min), median ratio: *rate
    columns: [value]
    rows:
      Simulations: "738"
      Simulations with no result: "0"
      Species: "58"
      Rate constants: "64"
      Least KS p, first condition: ">0.35"
      SA, TF+TM, Peak (nM), median ratio: "0.5"
      SA, TF+TM, Max rate (nM/min), median ratio: "0.5"
  - item: Figure S6
    table: mechanistic_quoted
    with_constants: [value]
    cause:
      ratio: [0.6, 1.4]
      text: The text says "close to 1.0" of every feature, which is taken here as rounding to it. Figure S6 shows the spread.
    columns: [value]
    rows:
      Real, Lag time (min), median ratio at visit 2: "1.0"
      Real, Lag time (min), median ratio at visit 3: "1.0"
      Real, Peak (nM), median ratio at visit 2: "1.0"
      Real, Peak (nM), median ratio at visit 3: "1.0"
      Real, Time to peak (min), median ratio at visit 2: "1.0"
      Real, Time to peak (min), median ratio at visit 3: "1.0"
      Real, Max rate (nM/min), median ratio at visit 2: "1.0"
      Real, Max rate (nM/min), median ratio at visit 3: "1.0"
      Real, ETP (nM·min), median ratio at visit 2: "1.0"
      Real, ETP (nM·min), median ratio at visit 3: "1.0"
  - item: Figure S7
    table: mechanistic_quoted
    with_constants: [value]
    causes:
      Real, lowest ETP rank correlation: &third
        ratio: [-0.3, 0.85]
        text: The quoted ranges leave out the third visit, where the authors' own values are 0.44 (real) and 0.23 (synthetic).
      SA, lowest ETP rank correlation: *third
    columns: [value]
    rows:
      Real, lowest ETP rank correlation: "0.6"
      Real, highest ETP rank correlation: "0.8"
      SA, lowest ETP rank correlation: "0.6"
      SA, highest ETP rank correlation: "0.65"
  - item: Figure 7
    table: utility_starts
    trivial: [value]
    columns: [value]
    rows: {"Starts that converged, real": "11", "Starts that converged, synthetic": "11"}
  - item: Methods, run time
    no_data: It was measured on the authors' machine. benchmarks/README.md has ours.
    columns: [seconds]
    rows: {SA: "0.1", MVN: "0.15"}
