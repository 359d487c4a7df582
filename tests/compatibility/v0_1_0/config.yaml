records: null
cohort: pregnancy
seed: 42
max_missing: 0.3
reference: published
patients: 40
share: 0.8
subgroup_replicates: 50
deep: false
sa:
  variance: 0.95
  alpha: 0.01
  steps: 200
  sampler: ula
calibration:
  rates: refitted
  network: published
  solver: batched
  starts: 2
  iterations: 15
  profile_points: 3
  bootstrap: 50
sensitivity:
  beta_ratios:
  - 0.5
  - 1.0
  beta_patients: 40
  thresholds:
  - 0.9
  - 0.95
  chain_lengths:
  - 100
  - 200
robustness:
  low_rank:
    patients:
    - 8
    - 40
    values:
    - 30
    - 60
    ranks:
    - 3
  subsample:
    sizes:
    - 15
    - 8
    replicates: 2
  s_curve:
    patients: 23
    values:
    - 30
    curvatures:
    - 0
    - 1
    replicates: 2
privacy:
  splits: 3
  beta_ratios:
  - 0.5
  - 1.0
  dial:
  - 0.0
  - 1.0
samplers:
  steps: 600
  pilot_steps: 800
  exact_replicates: 5
deep_baselines:
  epochs:
  - 2
  leaderboard_repeats: 2
leaderboard:
  seeds: 3
  subgroup: PCOS
  population:
    patients: 23
    values: 30
held_out:
  train_size: null
  repeats: 2
  masking_repeats: 1
scorecard:
  reruns:
    validation: 2
    geometry: 2
    subgroups: 2
    robustness: 2
    samplers: 2
    utility: 2
    deep: 2
reading:
  rename:
    Subj. ID: SubjectID
    Draw Tag: DrawTag
    PrePreg Condition: Condition
    Developed PE: DevelopedPE
    Developed HTN: DevelopedHTN
  columns:
    TF + tPA ML (%):
      max: 100
  orderings:
  - - TF Initiator Lagtime (min)
    - TF Initiator T.Peak (min)
  - - TF + TM  Initiator Lagtime (min)
    - TF + TM  Initiator T.Peak (min)
  - - No TF Lagtime (min)
    - No TF T.Peak (min)
  - - No TF + anti-FXIa Lagtime (min)
    - No TF + anti-FXIa T.Peak (min)
  - - TF + tPA LOT (min)
    - TF + tPA LT (min)
traits:
- Condition
- PCOS
- DevelopedPE
- DevelopedHTN
labels:
- DrawTag
cross_table:
- Condition
- DevelopedPE
visit_names:
  '1': Before pregnancy
  '2': First trimester
  '3': Third trimester
assay_names:
  II: Factor II (%)
  V: Factor V (%)
  VII: Factor VII (%)
  VIII: Factor VIII (%)
  IX: Factor IX (%)
  AT: Antithrombin (%)
  vWF: vWF (µg/mL)
  α2-AP: α2-AP (µg/mL)
  Fbgn: Fibrinogen (mg/dL)
  Plgn: Plasminogen (µg/mL)
  TF Initiator Peak (nM): TF peak (nM)
  TF Initiator ETP (nM·min): TF ETP (nM·min)
featured:
  pairs:
  - - AT
    - TF Initiator Peak (nM)
  - - VIII
    - TF Initiator Peak (nM)
  - - II
    - TF Initiator ETP (nM·min)
  - - AT
    - TF Initiator ETP (nM·min)
  trajectories:
  - Fbgn
  - VIII
  - vWF
  - VII
  - II
  - AT
  table:
  - II
  - VIII
  - AT
  - Fbgn
  - TF Initiator Peak (nM)
  - TF Initiator ETP (nM·min)
  subgroups:
  - VIII
  - vWF
  - IX
  - V
  - α2-AP
  - VII
  - Fbgn
  - Plgn
subgroups:
- name: Uncomplicated
  column: DevelopedPE
  value: 'No'
- name: PCOS
  column: PCOS
  value: 'Yes'
- name: Developed PE
  column: DevelopedPE
  value: 'Yes'
plausibility:
  hormones:
  - Estradiol
  - Progesterone
  non_negative:
  - II
  - V
  - VII
  - VIII
  - IX
  - X
  - AT
  - PC
  - Fbgn
  - Estradiol
  - Progesterone
  - TF Initiator Peak (nM)
  - TF Initiator ETP (nM·min)
  - TF Initiator Lagtime (min)
  within_5_sd:
  - II
  - V
  - VII
  - VIII
  - IX
  - X
  - AT
  - PC
  - Fbgn
  - TF Initiator Peak (nM)
  - TF Initiator ETP (nM·min)
coagulation:
  factors:
    II: II
    V: V
    VII: VII
    VIII: VIII
    IX: IX
    X: X
    AT: AT
    PC: PC
    TFPI: TFPI Free
  conditions:
  - name: TF-only
    tm: 0
    features:
    - TF Initiator Lagtime (min)
    - TF Initiator Peak (nM)
    - TF Initiator T.Peak (min)
    - TF Initiator Max Rate (nM/min)
    - TF Initiator ETP (nM·min)
  - name: TF+TM
    tm: 1
    features:
    - TF + TM  Initiator Lagtime (min)
    - TF + TM  Initiator Peak (nM)
    - TF + TM  Initiator T.Peak (min)
    - TF + TM  Initiator Max Rate (nM/min)
    - TF + TM  Initiator ETP (nM·min)
