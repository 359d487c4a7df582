"""The guesses about a linked study: each table's role, and each field's kind."""
