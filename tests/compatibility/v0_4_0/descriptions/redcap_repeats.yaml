# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
main_table: visits  # the table of visits with the most patients
origin: []  # no date of a patient tells when she began
keep_gaps: true  # events lie within follow-up, so patients leave as the real ones did
tables:
  visits:
    role: visits  # the other rows
    layout: redcap  # it has REDCap's own columns
    id: record_id  # REDCap's record id
    visit: redcap_event_name  # REDCap's own column
    samples: null  # no id joins a patient and a visit
    columns:
      labs_complete: {kind: category, derived: alias}  # it has one value
  medications:
    role: events  # it is a repeating instrument
    id: record_id  # REDCap's record id
    visit: redcap_event_name  # REDCap's own column
    columns:
      redcap_event_name: {kind: visit}  # it names a visit
      redcap_repeat_instrument: {kind: category, derived: alias}  # it has one value
      redcap_repeat_instance: {kind: number, derived: sequence}  # it numbers her rows
      med_dose: {kind: category}
time:
  schedule: visits  # the patients share their visits
  unit: week
  visits: {baseline: 0, week_4: 4, week_12: 12}  # in the order of the labels
arms: []  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  crp: {kind: number, min: 0, level: visit}  # distinct values: 84
  albumin: {kind: number, min: 0, level: visit}  # distinct values: 56
  age: {kind: integer, min: 0, level: patient}  # distinct values: 25; given at the first visit only
rules:
  discover: false  # the search has run; true runs it again
