# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
role: visits  # a patient has several visits
layout: long  # a row for each patient and visit
id: ID  # 24 values in 264 rows; it is named as an id, keeps its rows together, has more values than rows for each
visit: TIME  # 11 values; it is named as a time, rises within each patient, fills a grid of patients and visits
time:
  schedule: own  # no schedule that the patients share, so every row is used
  unit: null  # by the column's name
  doses: EVID  # what tells rows of doses from rows of samples
arms: []  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  TIME: {kind: number, level: visit}  # distinct values: 11
  AMT: {kind: score, level: once}  # distinct values: 2, and only those are drawn; never changes within a patient, and most of her rows lack it
  DV: {kind: number, min: 0, level: visit}  # distinct values: 235
  EVID: {kind: category, ordered: true, rare_text: withhold, level: visit}  # distinct labels: 2
  MDV: {kind: score, level: visit}  # distinct values: 2, and only those are drawn
  CMT: {kind: score, level: visit}  # distinct values: 2, and only those are drawn
  WT: {kind: number, min: 0, level: patient}  # distinct values: 24; never changes within a patient
rules:
  declare:
    - {column: MDV, course: [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]}  # seen in 264 records of 24 patients
    - {column: CMT, course: [1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2]}  # seen in 264 records of 24 patients
  discover: false  # the search has run; true runs it again
