# snakemake --profile profiles/cluster-generic      (docs/cluster.md)
# For another scheduler, change submit.sh, status.sh and the cancel command. As written they drive Slurm.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  bash profiles/cluster-generic/submit.sh {threads} {resources.mem_mb} {resources.runtime} {resources.gpu}
cluster-generic-status-cmd: bash profiles/cluster-generic/status.sh
cluster-generic-cancel-cmd: scancel
default-resources:
  gpu: 0
jobs: 100
retries: 2 # each retry doubles memory and run time; training goes on from its checkpoint
latency-wait: 60

# Simulations take about a second each, so forty share one job of two cores.
groups:
  simulate: simulations
  simulate_own: own_simulations
group-components:
  simulations: 40
  own_simulations: 10
cores: 2
