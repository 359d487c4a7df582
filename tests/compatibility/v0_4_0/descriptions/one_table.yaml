# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
role: visits  # a patient has several visits
layout: long  # a row for each patient and visit
id: patient_id  # 24 values in 67 rows; it is named as a patient, keeps its rows together, has more values than rows for each
visit: visit  # 3 values; it is named as a visit, fills a grid of patients and visits, has values that the patients share
time:
  schedule: visits  # the patients share their visits
  unit: week
  visits: {baseline: 0, week 4: 4, week 12: 12}  # in the order of the labels
arms: [arm]  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  sex: {kind: category, rare_text: withhold, level: patient}  # distinct labels: 2; never changes within a patient
  arm: {kind: category, rare_text: withhold, level: patient}  # distinct labels: 2; never changes within a patient
  age: {kind: integer, min: 0, level: patient}  # distinct values: 15; never changes within a patient
  weight_kg: {kind: number, min: 0, level: visit}  # distinct values: 59
  glucose: {kind: number, min: 0, level: visit}  # distinct values: 27
  diastolic: {kind: integer, min: 0, level: visit}  # distinct values: 26
  systolic: {kind: integer, min: 0, level: visit}  # distinct values: 33
  crp: {kind: number, min: 0, level: visit}  # distinct values: 49
  spo2: {kind: number, min: 0, level: visit}  # distinct values: 36
  pain: {kind: score, level: visit}  # distinct values: 3, and only those are drawn
rules:
  declare:
    - diastolic <= systolic  # seen in 67 records of 24 patients
  discover: false  # the search has run; true runs it again
