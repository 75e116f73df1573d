"""Rule report."""

from typing import TYPE_CHECKING

from pow_core.experiment.jobs.logs import job_log

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job_log(snakemake.log[0]):
    from pow_core.experiment.jobs.report import build_report

    build_report(snakemake.params.snakefile, snakemake.input.provenance, snakemake.output[0])
