#!/usr/bin/env bash
# submit.sh CORES MEGABYTES MINUTES GPUS SCRIPT: submit the script and print the job's id.
set -euo pipefail
request=(--cpus-per-task="$1" --mem="$2" --time="$3" --output=.snakemake/cluster_logs/%j.log)
if (($4 > 0)); then request+=(--gpus="$4"); fi
mkdir -p .snakemake/cluster_logs
sbatch --parsable "${request[@]}" "$5" | cut -d';' -f1
