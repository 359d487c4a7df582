"""The names under which a saved model stores each class and field. They are the file format, and never change.

A class or a field may be renamed in Python without touching users' files. For a field, write
``python_name="stored name"`` in place of its entry. A new field needs an entry and a default.
To remove a field or change its meaning, raise `file.FORMAT_VERSION` and add a migration to `legacy/`.
"""

from synthcohort.synthesis.saved.stored_names import (
    events,
    generators,
    input_format,
    rules,
    structure,
    synthesis,
    tables,
)

# A class that may stand among other kinds is stored with a "type", which says what it is.
TYPES = tables.TYPES | rules.TYPES | generators.TYPES
FIELDS = tables.FIELDS | rules.FIELDS | generators.FIELDS | events.FIELDS | synthesis.FIELDS | input_format.FIELDS
FIELDS |= {kind: FIELDS.get(kind, {}) | fields for kind, fields in structure.FIELDS.items()}
