"""Tables S6 and S13."""
