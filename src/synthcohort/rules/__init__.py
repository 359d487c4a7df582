"""Rules that every real record obeys: finding them, keeping them by construction, and checking any table."""
