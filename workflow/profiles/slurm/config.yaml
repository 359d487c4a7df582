# Needs the `slurm` extra. Threads, memory and run time come from the rules.
# Add your site's names with --default-resources slurm_partition=NAME slurm_account=NAME.
executor: slurm
# The plugin's default, sacct, waits for ever on a cluster that keeps no accounts. Every cluster answers squeue.
slurm-status-command: squeue
jobs: 50
cores: 100
latency-wait: 60
rerun-incomplete: true
