#!/usr/bin/env bash
# Runs the study through a private one-node SLURM, and compares its tables with a local run's.
# Needs root, `make study` or `make test` to have built .venv, and Debian's slurm-wlm, munge and iproute2.
# The daemons live in namespaces of their own, with only a loopback interface; the host's SLURM is untouched.
#
#   tests/cluster/slurm.sh [SNAKEMAKE ARGS]     (by default, --configfile config/quick.yaml)
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

for tool in slurmctld slurmd munged ip unshare; do
  command -v "$tool" >/dev/null || { echo "$tool is missing: apt-get install slurm-wlm munge iproute2" >&2; exit 2; }
done
if [ -z "${SYNTHCOHORT_PRIVATE_NETWORK:-}" ]; then
  SYNTHCOHORT_PRIVATE_NETWORK=1 exec unshare --net --mount "$0" "$@"
fi
ip link set lo up
# SLURM resolves names only for an address family that has an address besides 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

[ $# -gt 0 ] || set -- --configfile "$root/config/quick.yaml"
work=$(mktemp -d)
chmod 755 "$work"
trap 'kill $(jobs -p) 2>/dev/null || true; echo "Logs and results are in $work"' EXIT
export PATH="$root/.venv/bin:$PATH"
mkdir "$work/state" "$work/spool" "$work/etc"
# The executor plugin clears SLURM_CONF, so the config takes the default place, in this namespace alone.
mount --bind "$work/etc" /etc/slurm

cat >"$work/etc/slurm.conf" <<CONF
ClusterName=synthcohort
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
MinJobAge=3600
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=8000
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF

(umask 077 && head -c 128 /dev/urandom >"$work/munge.key")
munged --foreground --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
  --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" >"$work/munged.log" 2>&1 &
sleep 1
slurmctld -D >"$work/slurmctld.log" 2>&1 &
slurmd -D >"$work/slurmd.log" 2>&1 &
for _ in $(seq 30); do
  [ "$(sinfo --noheader --format %T 2>/dev/null)" = idle ] && break
  sleep 1
done
[ "$(sinfo --noheader --format %T)" = idle ] || { echo "SLURM did not start." >&2; exit 1; }

# This cluster keeps no accounts, which the shipped profile must cope with.
synthcohort study --directory "$work/slurm" --profile slurm \
  --slurm-init-seconds-before-status-checks 5 --seconds-between-status-checks 5 "$@"
echo "SLURM completed $(squeue --noheader --states COMPLETED | wc -l) jobs."
synthcohort study --directory "$work/local" "$@"
diff --recursive "$work/local/results/tables" "$work/slurm/results/tables"
echo "The $(find "$work/slurm/results/tables" -type f | wc -l) table files are identical."
