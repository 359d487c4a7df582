# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
role: visits  # a patient has several visits
layout: long  # a row for each patient and visit
id: patient_id  # 40 values in 160 rows; it is named as a patient, keeps its rows together, has more values than rows for each
visit: visit  # 4 values; it is named as a visit, rises within each patient, fills a grid of patients and visits
time:
  schedule: visits  # the patients share their visits
  unit: null
  visits: {'1': 1, '2': 2, '3': 3, '4': 4}  # in the order of the labels
arms: []  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  creatinine: {notation: unit, unit_in: creatinine_unit, kind: number, min: 0, level: visit}  # its cells are written so; distinct values: 91
  creatinine_unit: {kind: category, rare_text: withhold, level: visit}  # distinct labels: 2
  urea: {kind: number, min: 0, level: visit}  # distinct values: 58
rules:
  discover: false  # the search has run; true runs it again
