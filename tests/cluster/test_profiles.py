"""Both profiles on a real Slurm, which with_slurm.sh starts."""

import subprocess
import time

import pytest
from studies import TINY, Folder

pytestmark = pytest.mark.cluster

CONFIG = TINY | {"simulation": TINY["simulation"] | {"seeds": 4}}
CONFIG["learning"] = TINY["learning"] | {"steps": 5000}  # long enough to be cancelled
QUICK = {
    # This Slurm keeps no accounts, so sacct has nothing to say.
    "slurm": ["--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "1"],
    "cluster-generic": [],
}


def queue(folder, *options):
    """(id, minutes, megabytes, state) of the jobs that were submitted from ``folder``."""
    command = ["squeue", "--noheader", "--format=%i %l %m %T %Z", *options]
    rows = (line.split() for line in subprocess.check_output(command, text=True).splitlines())
    return [row[:4] for row in rows if row[4] == str(folder.root)]


@pytest.mark.parametrize("profile", QUICK)
def test_a_cluster_run_with_a_cancelled_training_equals_a_local_one(profile, tmp_path):
    local, remote = Folder(tmp_path / "local", CONFIG), Folder(tmp_path / "remote", CONFIG)
    local.run("tables")

    options = ["--profile", f"profiles/{profile}", "--seconds-between-status-checks", "1"]
    options += ["--latency-wait", "5", *QUICK[profile]]
    process = remote.start("results/training/tiny/deeppow/seed0.npz", *options)
    while not any(remote.results.glob("training/**/*checkpoint*")):
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.01)
    ((job, *_),) = queue(remote)
    subprocess.run(["scancel", job], check=True)
    output = process.communicate()[0]
    assert process.returncode == 0, output
    assert "Resuming" in (remote.results / "logs/train/tiny/deeppow/seed0.log").read_text()
    first, second = sorted(queue(remote, "--states=all"), key=lambda row: int(row[0]))
    assert int(second[1].split(":")[0]) == 2 * int(first[1].split(":")[0])
    assert second[2] != first[2]

    remote.run("tables", *options)
    assert remote.tables() == local.tables()
    # Two attempts at training, then indices, bound, evaluation and one group of simulations.
    assert len(queue(remote, "--states=all")) == 6
