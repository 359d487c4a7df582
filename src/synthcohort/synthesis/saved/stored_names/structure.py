"""The stored names of sheets that were stacked as one table. `Form` and `Part` have their other fields in tables.py."""

from synthcohort.cohort.form import Form, Part, Stack
from synthcohort.synthesis.saved.stored_names.declaring import stored

FIELDS: dict[type, dict[str, str]] = {
    Stack: stored("name column labels headers"),
    Form: stored("stacks"),
    Part: stored("stack"),
}
