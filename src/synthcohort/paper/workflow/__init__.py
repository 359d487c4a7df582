"""What the Snakemake workflow needs from Python: its config, its catalogue and its jobs."""
