"""Pure functions that compare real and synthetic values."""
