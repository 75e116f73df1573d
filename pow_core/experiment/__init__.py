"""The pipeline's side of the package: its config, its jobs and the files that they store."""
