# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
role: visits  # a patient has several visits
layout: long  # a row for each patient and visit
id: patient_id  # 50 values in 183 rows; it is named as a patient, keeps its rows together, has more values than rows for each
visit: month  # 5 values; it is named as a time, rises within each patient, has values that the patients share
time:
  schedule: visits  # the patients share their visits
  unit: month
  visits: {'0': 0, '3': 3, '6': 6, '12': 12, '18': 18}  # in the order of the labels
arms: [arm]  # the traits that are named as a treatment or a group
endpoints:  # times to an event
  - {time: os_months, status: os_event, censored: '0'}  # it has a status that is named as one, ends the rows, has one status at its longest value
columns:
  arm: {kind: category, rare_text: withhold, level: patient}  # distinct labels: 2; never changes within a patient
  albumin: {kind: number, min: 0, level: visit}  # distinct values: 99
  crp: {kind: number, min: 0, level: visit}  # distinct values: 112
  os_months: {kind: number, min: 0, level: patient}  # distinct values: 27; never changes within a patient
  os_event: {kind: score, level: patient}  # distinct values: 2, and only those are drawn; never changes within a patient
rules:
  declare:
    - {ends_at: os_months}  # seen in 183 records of 50 patients
  discover: false  # the search has run; true runs it again
