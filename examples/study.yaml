# From the folder that holds examples/ and the Snakefile:
#   snakemake --cores all --configfile examples/study.yaml
version: 1
results_dir: results/examples

settings:
  - name: pumps
    arms: examples/pumps.yaml
    capacity: 1
  - name: buffers
    scenario: examples/own_code.py:buffer_arm
    parameters: # A list gives one value per arm.
      arrival: [0.2, 0.4, 0.6]
      budget: [0.01, 0.05, 0.3]
    capacity: 1

simulation:
  copies: [1, 10]
  seeds: 3
  steps: 2000
  own_policies:
    - name: furthest behind
      callable: examples/own_code.py:furthest_behind
      options: { noise: 0.1 }
