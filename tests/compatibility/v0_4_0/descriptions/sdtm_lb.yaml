# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
role: visits  # a patient has several visits
layout: results  # a row a result: a patient's visit has several
id: USUBJID  # it is named as an id
visit: VISITNUM  # it is named as a visit, or holds dates
samples: null  # no id joins a patient and a visit
test: [LBTESTCD]  # it tells the rows of a visit apart
value: LBSTRESN  # by its name, or as the number that differs by test
follows: {STUDYID: test, DOMAIN: test, LBSEQ: sequence, LBSTRESU: unit, VISIT: visit}  # what each column depends on, by its name and its values
rare_results: drop  # of a test that under 3 patients had at that visit
time:
  schedule: visits  # the patients share their visits
  unit: null
  visits: {'1': 1, '2': 2, '3': 3}  # in the order of the labels
arms: []  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  CRP: {kind: number, min: 0, level: visit}  # distinct values: 84
  ALB: {kind: number, min: 0, level: visit}  # distinct values: 56
rules:
  discover: false  # the search has run; true runs it again
