# For `--configfile`: the study on the simulated clinic.csv.
records: examples/clinic.csv
cohort: custom
reading:
  columns:
    spo2: {max: 100}
  orderings:
    - [diastolic, systolic]
subgroups:
  - {name: Treated, column: arm, value: treated}
