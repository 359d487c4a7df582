# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
# 'visit_date' was grouped into visits: 'day 0' from -32.2 up to 32.2; 'day 92' from 59.8 up to 124.2; 'day 185' from 152.45 up to 217.55.
format_version: 1
role: visits  # a patient has several visits
layout: long  # a row for each patient and visit
id: patient_id  # 30 values in 90 rows; it is named as a patient, keeps its rows together, has more values than rows for each
visit: visit_date  # 85 values; it holds dates, rises within each patient
time:
  schedule: windows  # the times cluster around planned visits
  date: visit_date  # the visits are dates
  shared_start: false  # whether all come on the same dates
  unit: day
  windows:  # clusters of the times
    - {label: day 0, from: -32.2, to: 32.2, target: 0}
    - {label: day 92, from: 59.8, to: 124.2, target: 92}
    - {label: day 185, from: 152.45, to: 217.55, target: 185}
arms: []  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  crp: {kind: number, min: 0, level: visit}  # distinct values: 84
  albumin: {kind: number, min: 0, level: visit}  # distinct values: 56
rules:
  discover: false  # the search has run; true runs it again
