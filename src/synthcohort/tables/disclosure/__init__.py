"""The one disclosure control of all that is copied from the input, into the output, a saved model or a report.

docs/privacy.md states what passes. `wording` tells a term from free text, `real_ids` finds ids in text, `texts` decides
for a column, `calendar` takes real dates out, `form` checks a table's description, and `messages` checks
errors and log lines.
"""
