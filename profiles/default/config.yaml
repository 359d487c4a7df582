# After a kill, redo the interrupted jobs without being asked.
rerun-incomplete: true
# The default scheduler starts an integer-programming solver before every job.
scheduler: greedy
# One line a job, by the plugin in src/snakemake_logger_plugin_synthcohort.
logger: synthcohort
# Otherwise the `run:` block of each figure, table and brief analysis would start a second Snakemake. Scripts still get processes of their own.
force-use-threads: true
# Those blocks take turns, so a second one would only hold a core.
resources: {own_process: 1}
# The study has locks of its own, which a kill releases and no other run can: see paper/workflow/lock.py.
nolock: true
# A copy of the folder must rerun nothing. So a script counts by its content, as a parameter, and not by its time; and
# so does an input, however large.
rerun-triggers: [mtime, params, input, software-env]
max-checksum-file-size: 1GB
