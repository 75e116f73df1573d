# snakemake --profile profiles/slurm      (docs/cluster.md)
executor: slurm
jobs: 100
retries: 2 # each retry doubles memory and run time; training goes on from its checkpoint
latency-wait: 60
slurm-requeue: true # a pre-empted job returns to the queue

# Simulations take about a second each, so forty share one job of two cores.
groups:
  simulate: simulations
  simulate_own: own_simulations
group-components:
  simulations: 40
  own_simulations: 10
cores: 2

# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
