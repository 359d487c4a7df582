"""What `evaluate` adds for a study with events: its keys and rules, its rates, and what its events give away."""
