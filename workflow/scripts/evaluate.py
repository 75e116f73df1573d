"""Rule evaluate."""

from typing import TYPE_CHECKING

from pow_core.experiment.jobs.logs import job_log

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job_log(snakemake.log[0]):
    from pow_core.experiment.jobs.evaluate import evaluate

    evaluate(
        snakemake.input.arms,
        snakemake.input.indices,
        snakemake.input.trainings,
        snakemake.params.parameters,
        snakemake.output[0],
    )
