# Snakemake reads this profile on every run in this folder.
scheduler: greedy # quicker than the default for many short jobs, and needs no MILP solver
rerun-incomplete: true # results are written atomically, so redoing a killed job is always safe
keep-going: true # one failed job does not hold up the others
