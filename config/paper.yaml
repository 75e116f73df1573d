# The paper's protocol, laid over config.yaml. The target `planning` runs the half without
# training; docs/reproduction.md gives the cost of the rest.
results_dir: results/paper

settings:
  - { name: activation_4, learn: true }
  - { name: activation_6, learn: true }
  - { name: sensing_4, learn: true }
  - { name: sensing_8, learn: true }
  - { name: regularity_4, learn: true }
  - { name: regularity_4_feasible, learn: true }
  - { name: regularity_6, learn: true }

simulation:
  copies: [1, 2, 5, 10, 20, 50, 100]
  seeds: 20
  steps: 10000

learning:
  learners: [deeppow, deeptop, deeptop_fawt, pow_model]
  copies: 10
  seeds: 20
  steps: 400000
