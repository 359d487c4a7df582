# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
role: visits  # a patient has several visits
layout: long  # a row for each patient and visit
id: patient_id  # 30 values in 90 rows; it is named as a patient, keeps its rows together, has more values than rows for each
visit: visit  # 3 values; it is named as a visit, rises within each patient, fills a grid of patients and visits
time:
  schedule: visits  # the patients share their visits
  unit: null
  visits: {'1': 1, '2': 2, '3': 3}  # in the order of the labels
arms: []  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  crp: {kind: number, min: 0, level: visit}  # distinct values: 84
  albumin: {kind: number, min: 0, level: visit}  # distinct values: 56
  direct_bili: {kind: number, min: 0, level: visit}  # distinct values: 44
  indirect_bili: {kind: number, min: 0, level: visit}  # distinct values: 58
  total_bili: {kind: number, min: 0, level: visit}  # distinct values: 70
  neut_pct: {kind: number, min: 0, level: visit}  # distinct values: 70
  lymph_pct: {kind: number, min: 0, level: visit}  # distinct values: 74
  other_pct: {kind: number, min: 0, level: visit}  # distinct values: 72
  height_cm: {kind: integer, min: 0, level: patient}  # distinct values: 20; never changes within a patient
  weight_kg: {kind: number, min: 0, level: visit}  # distinct values: 82
  bmi: {kind: number, min: 0, level: visit}  # distinct values: 67
rules:
  declare:
    - total_bili = direct_bili + indirect_bili  # seen in 90 records of 30 patients
    - {shares: [neut_pct, lymph_pct, other_pct], total: 100}  # seen in 90 records of 30 patients
    - {rule: bmi = 10000 * weight_kg / height_cm ** 2, solved: weight_kg = 0.0001 * bmi * height_cm ** 2}  # seen in 90 records of 30 patients
  discover: false  # the search has run; true runs it again
