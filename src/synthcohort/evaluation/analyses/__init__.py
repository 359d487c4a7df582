"""The user's own model, fitted to the real table and to the synthetic one."""
