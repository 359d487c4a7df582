# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
role: visits  # a patient has several visits
layout: long  # a row for each patient and visit
id: patient_id  # 30 values in 120 rows; it is named as a patient, keeps its rows together, has more values than rows for each
visit: visit  # 4 values; it is named as a visit, rises within each patient, fills a grid of patients and visits
time:
  schedule: visits  # the patients share their visits
  unit: null
  visits: {'1': 1, '2': 2, '3': 3, '4': 4}  # in the order of the labels
arms: []  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  bp: {notation: pair}  # its cells are written so
  bp (first): {kind: integer, level: visit}  # distinct values: 7
  bp (second): {kind: integer, level: visit}  # distinct values: 5
  pulse: {kind: integer, min: 0, level: visit}  # distinct values: 32
  weight: {kind: number, min: 0, level: visit}  # distinct values: 89
rules:
  declare:
    - '`bp (second)` <= `bp (first)`'  # seen in 120 records of 30 patients
  discover: false  # the search has run; true runs it again
