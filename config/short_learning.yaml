# Laid over paper.yaml, this cuts its training to what two cores finish in about half an hour, and
# adds the algorithm as printed. docs/reproduction.md reports this run.
learning:
  learners: [deeppow, deeppow_printed, deeptop, deeptop_fawt, pow_model]
  seeds: 3
  steps: 20000
