"""Where synthetic patients differ from real ones by more than a second real sample would."""
