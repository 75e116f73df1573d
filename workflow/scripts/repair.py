"""Rule repair."""

from typing import TYPE_CHECKING

from pow_core.experiment.jobs.logs import job_log

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job_log(snakemake.log[0]):
    from pow_core.experiment.repair import repair

    summary = repair(snakemake.params.results)
    print(summary)
print(summary)
