# Laid over paper.yaml, this cuts its training to what two cores finish in about half an hour, and
# adds the algorithm as printed on one setting per scenario. docs/reproduction.md reports this run.
settings:
  - { name: activation_4, learn: true, extra_learners: [deeppow_printed] }
  - { name: activation_6, learn: true }
  - { name: sensing_4, learn: true, extra_learners: [deeppow_printed] }
  - { name: sensing_8, learn: true }
  - { name: regularity_4, learn: true }
  - { name: regularity_4_feasible, learn: true }
  - { name: regularity_6, learn: true, extra_learners: [deeppow_printed] }

learning:
  seeds: 3
  steps: 20000
