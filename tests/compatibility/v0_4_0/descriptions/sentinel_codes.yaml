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
  weight_kg: {missing: [999], kind: number, min: 0, level: visit}  # a code far from its other values; distinct values: 76
rules:
  discover: false  # the search has run; true runs it again
