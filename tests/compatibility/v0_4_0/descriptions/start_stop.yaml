# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
# Took 'tstart' as the visit, from how the rows repeat. If wrong, set --id or --visit.
format_version: 1
role: visits  # a patient has several visits
layout: long  # a row for each patient and visit
id: id  # 40 values in 130 rows; it is named as an id, keeps its rows together, has more values than rows for each
visit: tstart  # CLOSE CALL: 63 values; it rises within each patient, never falls, starts alike in all patients; but 'tstop' may be it
time:
  start: tstart  # it is the 'tstop' of the row before
  stop: tstop
  status: event  # it is named as a status, marks only last rows, stands after the stop
  schedule: intervals  # each row starts where the one before stops
  unit: null
  censored: '0'
arms: [trt]  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  trt: {kind: category, rare_text: withhold, level: patient}  # distinct labels: 2; never changes within a patient
  tstart: {kind: integer, level: visit}  # distinct values: 63
  tstop: {kind: integer, level: visit}  # distinct values: 96
  event: {kind: category, ordered: true, rare_text: withhold, level: visit}  # distinct labels: 2
  bili: {kind: number, min: 0, level: visit}  # distinct values: 97
rules:
  discover: false  # the search has run; true runs it again
