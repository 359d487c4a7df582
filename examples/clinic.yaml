# For `--config`: what the reader cannot guess about clinic.csv, a simulated trial of 24 patients.
columns:
  spo2: {max: 100}
orderings:
  - [diastolic, systolic]
