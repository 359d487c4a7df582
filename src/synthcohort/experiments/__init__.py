"""The analyses of the study: cohorts in, tidy tables out."""
