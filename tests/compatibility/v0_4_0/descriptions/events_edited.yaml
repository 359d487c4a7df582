# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again.
format_version: 1
main_table: vs.csv  # the table of visits with the most patients
origin: [dm.csv, RFSTDTC]  # the study days count from it
keep_gaps: true  # events lie within follow-up, so patients leave as the real ones did
tables:
  ae.csv:
    role: events  # it has a start and an end, lies on no schedule of visits, has coded terms, of which a patient has a few
    id: USUBJID  # it holds the study's patients
    visit: none
    time:
      start: AESTDTC  # by its name
      end: AEENDTC  # by its name
    columns:
      AESEV: {kind: ignore}
      STUDYID: {kind: category, derived: alias}  # it has one value
      DOMAIN: {kind: category, derived: alias}  # it has one value
      AESEQ: {kind: number, derived: sequence}  # it numbers her rows
      AESTDTC: {kind: date}  # it holds dates
      AEENDTC: {kind: date}  # it holds dates
      AEENDY: {kind: day, derived: study day, of: [AEENDTC, dm.csv, RFSTDTC], from_one: true}  # it is so in nearly every row
      AESTDY: {kind: day, derived: study day, of: [AESTDTC, dm.csv, RFSTDTC], from_one: true}  # it is so in nearly every row
      AEDECOD: {kind: term}  # 14 coded terms
      AEBODSYS: {kind: class, of: [AEDECOD]}  # each term has one
  cm.csv:
    role: ignore
  dm.csv:
    role: patients  # a patient has one row
    layout: long  # a row for each patient and visit
    id: USUBJID  # it holds the study's patients
    visit: none  # a patient has one row
    columns:
      STUDYID: {kind: category, derived: alias}  # it has one value
      DOMAIN: {kind: category, derived: alias}  # it has one value
      RFICDTC: {kind: date}  # it holds dates
      RFSTDTC: {kind: date}  # it holds dates
      DTHDTC: {kind: date}  # it holds dates
      AGE: {kind: ignore}
      DMDTC: {kind: date}  # it holds dates
      DMDY: {kind: day, derived: study day, of: [DMDTC, dm.csv, RFSTDTC], from_one: true}  # it is so in nearly every row
      RFENDTC: {kind: date, derived: most, of: [ds.csv, DSSTDTC]}  # it is so in nearly every row
  ds.csv:
    role: events  # it lies on no schedule of visits, measures nothing, numbers each patient's rows
    id: USUBJID  # it holds the study's patients
    visit: none
    time:
      start: DSSTDTC  # by its name
    kinds: DSCAT  # a patient has some of its levels once
    columns:
      STUDYID: {kind: category, derived: alias}  # it has one value
      DOMAIN: {kind: category, derived: alias}  # it has one value
      DSSEQ: {kind: number, derived: sequence}  # it numbers her rows
      DSDECOD: {kind: category}
      DSCAT: {kind: category}
      DSSTDTC: {kind: date}  # it holds dates
      DSSTDY: {kind: day, derived: study day, of: [DSSTDTC, dm.csv, RFSTDTC], from_one: true}  # it is so in nearly every row
  vs.csv:
    role: visits  # a patient has several visits
    layout: results  # a row a result: a patient's visit has several
    id: USUBJID  # it holds the study's patients
    visit: VISIT  # it names planned visits
    samples: null  # no id joins a patient and a visit
    test: [VSTESTCD]  # it tells the rows of a visit apart
    value: VSSTRESN  # by its name, or as the number that differs by test
    follows: {VISITNUM: visit}  # what each column depends on, by its name and its values
    rare_results: drop  # of a test that under 3 patients had at that visit
    time:
      start: VSDTC  # by its name
    columns:
      STUDYID: {kind: category, derived: alias}  # it has one value
      DOMAIN: {kind: category, derived: alias}  # it has one value
      VSSEQ: {kind: number, derived: sequence}  # it numbers her rows
      VSDTC: {kind: date}  # it holds dates
      VSDY: {kind: day, derived: study day, of: [VSDTC, dm.csv, RFSTDTC], from_one: true}  # it is so in nearly every row
time:
  unit: day
  visits: {BASELINE: 0, WEEK 4: 27, WEEK 8: 56, WEEK 12: 84, WEEK 24: 167.5}  # each visit's median day
  schedule: visits  # the patients share their visits
arms: [ARM]  # the traits that are named as a treatment or a group
endpoints: []  # times to an event
columns:
  SYSBP: {kind: integer, min: 0, level: visit}  # distinct values: 47
  PULSE: {kind: integer, min: 0, level: visit}  # distinct values: 39
  SEX: {kind: category, rare_text: withhold, level: patient}  # distinct labels: 2; never changes within a patient
  ARM: {kind: category, rare_text: withhold, level: patient}  # distinct labels: 2; never changes within a patient
rules:
  discover: false  # the search has run; true runs it again
