"""A linked study: a table of patients, tables of visits and tables of events, with keys and dates between them.

The measurements at visits and the patients' traits are its core, which is read as any other table. Every other column
is a field, with a kind that says how it is made. docs/events.md describes each.
"""
