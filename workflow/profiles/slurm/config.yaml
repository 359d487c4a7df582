# Needs the `slurm` extra. Threads, memory and run time come from the rules.
# Add your site's names with --default-resources slurm_partition=NAME slurm_account=NAME.
executor: slurm
jobs: 50
cores: 100
latency-wait: 60
rerun-incomplete: true
