"""Edit checks: what must hold across a patient's rows and tables, as a data manager would test it.

`checks.py` has each kind, and says which rows break it. `notation.py` is how a description states one.
`guess/edit_checks/` finds them in a real study, and `synthesis/events/keeping.py` makes synthetic patients pass them.
"""
