# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
rename: {weight_kg: weight}
missing_values: [<0.5]
min_patients: 4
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
  spo2: {max: 100, kind: number, min: 0, level: visit}  # distinct values: 36
  glucose: {kind: ignore}
  pain: {kind: category, ordered: true, rare_text: keep, level: visit}
  sex: {kind: category, rare_text: withhold, level: patient}  # distinct labels: 2; never changes within a patient
  arm: {kind: category, rare_text: withhold, level: patient}  # distinct labels: 2; never changes within a patient
  age: {kind: integer, min: 0, level: patient}  # distinct values: 15; never changes within a patient
  weight: {kind: number, min: 0, level: visit}  # distinct values: 59
  diastolic: {kind: integer, min: 0, level: visit}  # distinct values: 26
  systolic: {kind: integer, min: 0, level: visit}  # distinct values: 33
  crp: {kind: number, min: 0, level: visit}  # distinct values: 48
rules:
  remove: [diastolic]
  discover: false  # the search has run; true runs it again
