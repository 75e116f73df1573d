"""Rule train."""

from typing import TYPE_CHECKING

from pow_core.experiment.jobs.logs import job_log

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job_log(snakemake.log[0]):
    from pow_core.experiment.jobs.train import train

    train(
        snakemake.input.arms,
        snakemake.params.parameters,
        snakemake.params.code,
        snakemake.resources.checkpoint_ms / 1000,
        snakemake.output[0],
    )
