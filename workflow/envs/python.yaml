# Read only with --software-deployment-method conda, which is untested; pip is the supported way.
# Snakemake lends its scripts the packages of its own environment, so Python is all that is needed.
channels:
  - conda-forge
dependencies:
  - python=3.11
