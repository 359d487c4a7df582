# After a kill, redo the interrupted jobs without being asked.
rerun-incomplete: true
# The default scheduler starts an integer-programming solver before every job.
scheduler: greedy
