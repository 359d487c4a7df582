# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
main_table: visits  # the table of visits with the most patients
tables:
  patients:
    role: patients  # a patient has one row
    layout: long  # a row for each patient and visit
    id: patient_id  # 30 values in 30 rows; it is named as a patient, keeps its rows together, has more values than rows for each
    visit: none  # a patient has one row
  visits:
    role: visits  # a patient has several visits
    layout: long  # a row for each patient and visit
    id: patient_id  # 30 values in 120 rows; it is named as a patient, keeps its rows together, has more values than rows for each
    visit: visit  # 4 values; it is named as a visit, rises within each patient, fills a grid of patients and visits
time:
  schedule: visits  # the patients share their visits
  unit: null
  visits: {'0': 0, '1': 1, '2': 2, '3': 3}  # in the order of the labels
arms: [arm]  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  sbp: {kind: integer, min: 0, level: visit}  # distinct values: 47
  pulse: {kind: integer, min: 0, level: visit}  # distinct values: 32
  arm: {kind: category, rare_text: withhold, level: patient}  # distinct labels: 2; never changes within a patient
  age: {kind: integer, min: 0, level: patient}  # distinct values: 20; never changes within a patient
rules:
  discover: false  # the search has run; true runs it again
