"""The search for the edit checks that a real study passes, on enough evidence. `search.py` runs it."""
