# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
# 'sample id' was read as a patient and a visit. If it is not, set --layout long.
format_version: 1
role: visits  # a patient has several visits
layout: transposed  # its columns are named as samples, or its rows differ in scale as assays do
id: sample id  # that part of 'sample id'
visit: sample id  # that part of 'sample id'
samples: sample id  # each joins a patient and a visit, and together they fill a grid
time:
  schedule: visits  # the patients share their visits
  unit: null
  visits: {V1: 1, V2: 2, V3: 3}  # in the order of the labels
arms: []  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  crp: {kind: number, min: 0, level: visit}  # distinct values: 66
  albumin: {kind: number, min: 0, level: visit}  # distinct values: 45
  il0: {kind: number, min: 0, level: visit}  # distinct values: 53
  il1: {kind: number, min: 0, level: visit}  # distinct values: 61
  il2: {kind: number, min: 0, level: visit}  # distinct values: 71
  il3: {kind: number, min: 0, level: visit}  # distinct values: 71
  il4: {kind: number, min: 0, level: visit}  # distinct values: 71
rules:
  discover: false  # the search has run; true runs it again
