# The columns of the paper's cohort, which the simulated one shares.

reading:
  rename:
    Subj. ID: SubjectID
    Draw Tag: DrawTag
    PrePreg Condition: Condition
    Developed PE: DevelopedPE
    Developed HTN: DevelopedHTN
  columns:
    TF + tPA ML (%): {max: 100}
  orderings:
    - [TF Initiator Lagtime (min), TF Initiator T.Peak (min)]
    - [TF + TM  Initiator Lagtime (min), TF + TM  Initiator T.Peak (min)]
    - [No TF Lagtime (min), No TF T.Peak (min)]
    - [No TF + anti-FXIa Lagtime (min), No TF + anti-FXIa T.Peak (min)]
    - [TF + tPA LOT (min), TF + tPA LT (min)]

traits: [Condition, PCOS, DevelopedPE, DevelopedHTN]
labels: [DrawTag]
cross_table: [Condition, DevelopedPE]

visit_names: {"1": Before pregnancy, "2": First trimester, "3": Third trimester}

# vWF, α2-AP and plasminogen carry the workbook's units; the paper's Figure 5 calls them percentages.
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
    - [AT, TF Initiator Peak (nM)]
    - [VIII, TF Initiator Peak (nM)]
    - [II, TF Initiator ETP (nM·min)]
    - [AT, TF Initiator ETP (nM·min)]
  trajectories: [Fbgn, VIII, vWF, VII, II, AT]
  table: [II, VIII, AT, Fbgn, TF Initiator Peak (nM), TF Initiator ETP (nM·min)]
  subgroups: [VIII, vWF, IX, V, α2-AP, VII, Fbgn, Plgn]

subgroups:
  - {name: Uncomplicated, column: DevelopedPE, value: "No"}
  - {name: PCOS, column: PCOS, value: "Yes"}
  - {name: Developed PE, column: DevelopedPE, value: "Yes"}
leaderboard: {subgroup: PCOS}

plausibility:
  hormones: [Estradiol, Progesterone]
  non_negative:
    [II, V, VII, VIII, IX, X, AT, PC, Fbgn, Estradiol, Progesterone,
     TF Initiator Peak (nM), TF Initiator ETP (nM·min), TF Initiator Lagtime (min)]
  within_5_sd: [II, V, VII, VIII, IX, X, AT, PC, Fbgn, TF Initiator Peak (nM), TF Initiator ETP (nM·min)]

coagulation:
  factors: {II: II, V: V, VII: VII, VIII: VIII, IX: IX, X: X, AT: AT, PC: PC, TFPI: TFPI Free}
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
