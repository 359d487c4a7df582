# After a kill, redo the interrupted jobs without being asked.
rerun-incomplete: true
# The default scheduler starts an integer-programming solver before every job.
scheduler: greedy
# One line a job, by the plugin in src/snakemake_logger_plugin_synthcohort.
logger: synthcohort
# Otherwise each table's `run:` block would start a second Snakemake. Scripts still get processes of their own.
force-use-threads: true
