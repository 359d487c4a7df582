# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
role: visits  # a patient has several visits
layout: redcap  # it has REDCap's own columns
id: record_id  # REDCap's record id
visit: redcap_event_name  # REDCap's events
samples: null  # no id joins a patient and a visit
time:
  schedule: visits  # the patients share their visits
  unit: week
  visits: {baseline: 0, week_4: 4, week_12: 12}  # in the order of the labels
arms: [arm]  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  crp: {kind: number, min: 0, level: visit}  # distinct values: 84
  albumin: {kind: number, min: 0, level: visit}  # distinct values: 56
  age: {kind: integer, min: 0, level: patient}  # distinct values: 25; given at the first visit only
  labs_complete: {kind: integer, min: 0, level: visit}  # distinct values: 1
rules:
  discover: false  # the search has run; true runs it again
