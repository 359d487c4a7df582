"""Real against synthetic patients."""
