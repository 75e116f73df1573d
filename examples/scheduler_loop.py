"""A `Scheduler` in a control loop, while pumps and crews come and go."""

import tempfile
from pathlib import Path

import numpy as np

from pow_core import Scheduler, read_arms

MODELS = read_arms(Path(__file__).with_name("pumps.yaml"))


class Pump:
    """Stands in for a real pump, which would report its state and its penalty."""

    def __init__(self, model, rng):
        self.arm, self.rng, self.position = MODELS[model], rng, 0

    @property
    def state(self):
        return self.arm.states[self.position]

    def run_one_day(self, served):
        penalty = self.arm.penalties[self.position, int(served)]
        chances = self.arm.transitions[int(served), self.position]
        self.position = self.rng.choice(self.arm.size, p=chances)
        return penalty


def run(scheduler, pumps, days):
    for _ in range(days):
        served = scheduler.select({name: pump.state for name, pump in pumps.items()})
        scheduler.observe({name: pump.run_one_day(name in served) for name, pump in pumps.items()})


def main():
    rng = np.random.default_rng(0)
    pumps = {f"{model}-{n}": Pump(model, rng) for model in MODELS for n in (1, 2, 3)}
    scheduler = Scheduler(capacity=3, policy="pow_feedback")
    for name, pump in pumps.items():
        scheduler.add(name, pump.arm)
    run(scheduler, pumps, days=500)

    # One pump retires, two are built and a crew is hired. Nothing is recomputed for the others.
    scheduler.remove("farm-3")
    del pumps["farm-3"]
    for name in ("village-4", "village-5"):
        pumps[name] = Pump("village", rng)
        scheduler.add(name, pumps[name].arm)
    scheduler.capacity = 4

    # After a restart of the program, every pump's account goes on where it stopped.
    with tempfile.TemporaryDirectory() as folder:
        scheduler.save(Path(folder, "scheduler.npz"))
        scheduler = Scheduler.load(Path(folder, "scheduler.npz"))
    run(scheduler, pumps, days=500)

    standing = scheduler.standing
    for row in zip(
        standing.arms, standing.mean_penalties, standing.steps, standing.budgets, strict=True
    ):
        print("{:10} broken on {:.1%} of {} days (budget {:.0%})".format(*row))


if __name__ == "__main__":
    main()
