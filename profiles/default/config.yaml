# After a kill, redo the interrupted jobs without being asked.
rerun-incomplete: true
# The default scheduler starts an integer-programming solver before every job.
scheduler: greedy
# One line a job, by the plugin in src/snakemake_logger_plugin_synthcohort.
logger: synthcohort
