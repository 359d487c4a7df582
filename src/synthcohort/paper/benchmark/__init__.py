"""Every generator and its peers, scored on patients that they never saw, over many cohorts."""
