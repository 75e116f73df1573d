"""Rule page."""

from typing import TYPE_CHECKING

from pow_core.experiment.jobs.logs import job_log

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job_log(snakemake.log[0]):
    from pow_core.reporting.page import write_page

    write_page(snakemake.input, snakemake.output[0])
