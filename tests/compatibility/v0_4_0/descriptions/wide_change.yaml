# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
role: visits  # a patient has several visits
layout: wide  # a row a patient, with visits in the columns' names
id: patient_id  # 30 values in 30 rows; it is named as a patient, keeps its rows together, has more values than rows for each
visit: none  # a patient has one row
wide:  # CLOSE CALL: each assay's column at each visit; the names are loose, but the columns correlate and share a scale
  weight: {baseline: weight, 6m: weight_6m, 12m: weight_12m}
  sbp: {baseline: sbp, 6m: sbp_6m, 12m: sbp_12m}
  ldl: {baseline: ldl, 6m: ldl_6m, 12m: ldl_12m}
time:
  schedule: visits  # the patients share their visits
  unit: month
  visits: {baseline: 0, 6m: 6, 12m: 12}  # in the order of the labels
arms: [arm]  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  arm: {kind: category, rare_text: withhold, level: patient}  # distinct labels: 2; never changes within a patient
  age: {kind: integer, min: 0, level: patient}  # distinct values: 23; never changes within a patient
  weight: {kind: number, min: 0, level: visit}  # distinct values: 84
  sbp: {kind: number, min: 0, level: visit}  # distinct values: 84
  ldl: {kind: number, min: 0, level: visit}  # distinct values: 89
  weight_change: {kind: number, min: null, level: patient}  # distinct values: 28; never changes within a patient
rules:
  declare:
    - 'weight_change = (at(weight, 3) - at(weight, 1))'  # seen in 90 records of 30 patients
  discover: false  # the search has run; true runs it again
