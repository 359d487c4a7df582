"""The layout of each table of the paper: its rows, columns, units and rounding.

Each is a function with the name of its rule, such as `tableS4_calibration`. It gets the table that the rule writes as
CSV, with no column omitted. What its entry in workflow/catalogue/tables.yaml lists under `also` and `settings` comes by
keyword. Every value is from those inputs, and none from the paper.
"""
