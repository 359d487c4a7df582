# Every stage at a small size, to try the workflow. Its numbers are too noisy to quote.
patients: 40
subgroup_replicates: 50
sa: {steps: 200}
calibration: {starts: 2, iterations: 15, profile_points: 3, bootstrap: 50}
sensitivity: {beta_ratios: [0.5, 1.0], beta_patients: 40, thresholds: [0.9, 0.95], chain_lengths: [100, 200]}
robustness:
  low_rank: {patients: [8, 40], values: [30, 60], ranks: [3]}
  subsample: {sizes: [15, 8], replicates: 2}
  s_curve: {values: [30], curvatures: [0, 1], replicates: 2}
privacy: {splits: 3, beta_ratios: [0.5, 1.0], dial: [0.0, 1.0]}
samplers: {steps: 600, pilot_steps: 800, exact_replicates: 5}
deep_baselines: {epochs: [2], leaderboard_repeats: 2}
leaderboard: {seeds: 3, population: {values: 30}}
benchmark: {splits: 2, studies: [anorexia, bacteria, Indometh]}
held_out: {repeats: 2, masking_repeats: 1}
scorecard:
  reruns: {validation: 2, subgroups: 2, robustness: 2, geometry: 2, samplers: 2, utility: 2, deep: 2}
