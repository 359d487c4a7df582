# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
role: visits  # a patient has several visits
layout: long  # a row for each patient and visit
id: patient_id  # 72 values in 216 rows; it is named as a patient, keeps its rows together, has more values than rows for each
visit: month  # 3 values; it is named as a time, rises within each patient, fills a grid of patients and visits
time:
  schedule: visits  # the patients share their visits
  unit: month
  visits: {'0': 0, '6': 6, '12': 12}  # in the order of the labels
arms: [arm]  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  clinic: {kind: cluster}  # it numbers small groups of patients
  arm: {kind: category, rare_text: withhold, level: patient}  # distinct labels: 2; never changes within a patient
  sbp: {kind: integer, min: 0, level: visit}  # distinct values: 44
  pulse: {kind: integer, min: 0, level: visit}  # distinct values: 35
rules:
  discover: false  # the search has run; true runs it again
