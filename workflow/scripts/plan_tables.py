"""Rule plan_tables."""

from typing import TYPE_CHECKING

from pow_core.experiment.jobs.logs import job_log

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job_log(snakemake.log[0]):
    from pow_core.reporting.plan_tables import write_plan_tables

    coverage = dict(zip(snakemake.params.logged, snakemake.input.coverage, strict=True))
    write_plan_tables(
        snakemake.input.indices, snakemake.input.bounds, coverage, dict(snakemake.output.items())
    )
