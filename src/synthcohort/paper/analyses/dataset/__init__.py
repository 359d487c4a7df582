"""Who is in the cohort, and how the generator was set: Tables 1 and S3."""
