"""The model of a study's events: adverse events, medications, dispositions, and the dates and keys that join them.

The main model draws the tables of patients and visits: baseline covariates, trajectories and dropout. This package
draws all else, one column at a time, each given what has been drawn before it. That is sequential synthesis, and the
fit goes through the real tables in the same order. docs/events.md describes it for users.

Where to read
-------------
The whole study       `fitting` fits an `EventsModel`, and `model` draws from it.
One table             `event_table` and `event_table_fit`; `patient_visit_tables`
Who has which rows    `single_events`; `counts`, with `rate_covariates` and `time_at_risk`; `supplements`
One column            `terms`; `marks`; `visit_links` and `row_links`; `times`, with `time_model`, `reference_dates`
                      and `onsets`; `repeated_reports`
The visits            `attendance`, and `visits` for their days
What is given         `predictors`, which `covariates`, `patients` and `row_predictors` fill
Distributions         `conditional`, with `selection` and `histogram`
Edit checks           `keeping`
Privacy               `disclosure_control` for texts. Each fit of numbers takes the `DisclosurePolicy`; no draw does.
The output            `writing`, `derived_columns`, `lookups` and `table_form`

Words
-----
index date        A patient's day 0, such as the first dose. All times are in days from it.
reference date    A time that is already known, and that a later time may equal, follow or precede.
stratum           A kind of row that is modelled apart. A patient has at most one row of each stratum, such as a
                  disposition, except of the stratum RECURRENT, which holds all other rows.
mark              An attribute of an event, such as its severity, as in a marked point process.
field             A column that the main model does not draw. The study's `Plan` lists them.
enrolled          A patient who began the study. A screen failure is in the table of patients, but is not enrolled.
"""
