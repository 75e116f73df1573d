"""A training job, which goes on from its checkpoint if an earlier attempt left one."""

import hashlib
import json
from pathlib import Path

from pow_core.experiment.jobs.systems import load_system
from pow_core.experiment.records import Row, Training
from pow_core.learning.training import learn
from pow_core.storage import StrPath


def train(
    arms: StrPath, parameters: Row, code: str, checkpoint_seconds: float, target: StrPath
) -> None:
    # Snakemake deletes a failed job's outputs, so the checkpoint is not one of them. Its name
    # holds everything that shapes the run, so a changed config or code starts afresh.
    identity = json.dumps([parameters, code], sort_keys=True).encode() + Path(arms).read_bytes()
    result_file = Path(target)
    digest = hashlib.sha256(identity).hexdigest()[:16]
    checkpoint = result_file.with_name(f"{result_file.stem}.checkpoint-{digest}.npz")
    if checkpoint.exists():
        print(f"Resuming from {checkpoint}")
    result = learn(
        load_system(arms, parameters),
        parameters["learner"],
        **{
            key: parameters[key] for key in ("steps", "seed", "discount", "mu_max", "fill_capacity")
        },
        options=parameters["options"] | {"checkpoint_seconds": checkpoint_seconds},
        checkpoint=checkpoint,
        progress=True,
    )
    arrays = {f"curve.{name}": values for name, values in vars(result.curve).items()}
    arrays |= {f"indices.{arm}": values for arm, values in enumerate(result.indices)}
    arrays |= {f"prices.{arm}": values for arm, values in enumerate(result.penalty_prices or ())}
    for step, policy in result.snapshots:
        arrays |= policy.to_arrays(f"snapshot.{step}.")
    steps = [int(step) for step, _ in result.snapshots]
    record = Training(
        parameters=parameters, snapshot_steps=steps, seconds=result.seconds, arrays=arrays
    )
    record.save(target)
    checkpoint.unlink(missing_ok=True)
