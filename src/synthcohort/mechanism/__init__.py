"""A user's model of the biology: read, solved, fitted to patients, and turned into a rule."""
