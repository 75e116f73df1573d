"""Rule provenance."""

from typing import TYPE_CHECKING

from pow_core.experiment.jobs.logs import job_log

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job_log(snakemake.log[0]):
    from pow_core.reporting.provenance import write_provenance

    write_provenance(snakemake.params.config, snakemake.params.code, snakemake.output[0])
