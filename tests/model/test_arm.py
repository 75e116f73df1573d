import subprocess
import sys

import numpy as np
import pytest

import pow_core
from pow_core import Arm, InputError, System

P = np.array([[[0.9, 0.1], [0.3, 0.7]], [[0.2, 0.8], [0.6, 0.4]]])
R = np.array([[0.0, 1.0], [0.5, 2.0]])
G = np.array([[1.0, 0.0], [1.0, 0.0]])


def arm(**changes):
    fields = {"transitions": P, "rewards": R, "penalties": G, "budget": 0.5}
    return Arm(**fields | {"states": ["low", "high"], "name": "pump"} | changes)


def changed(array, place, value):
    copy = array.copy()
    copy[place] = value
    return copy


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"transitions": P[0]}, ["transitions", "(2, 2)", "(2, S, S)"]),
        ({"transitions": [[[1.0]], [[0.5, 0.5]]]}, ["transitions", "rectangular"]),
        ({"transitions": changed(P, (1, 0, 1), np.nan)}, ["'low'", "action 1", "nan"]),
        ({"transitions": changed(P, (0, 1), [-0.1, 1.1])}, ["'high'", "action 0", "negative"]),
        ({"transitions": changed(P, (1, 1), [0.5, 0.4])}, ["'high'", "action 1", "sum to 0.9"]),
        ({"transitions": np.broadcast_to(0.0, (2, 10**5, 10**5))}, ["limit", "5,000"]),
        ({"rewards": R[:1]}, ["rewards", "(1, 2)", "(2, 2)"]),
        ({"rewards": [["a", "b"], ["c", "d"]]}, ["rewards", "real numbers"]),
        ({"penalties": changed(G, (1, 0), np.inf)}, ["penalties", "'high'", "action 0", "inf"]),
        ({"budget": np.nan}, ["budget", "nan"]),
        ({"budget": -np.inf}, ["budget", "-inf"]),
        ({"budget": "0.5"}, ["budget", "'0.5'"]),
        ({"initial": [0.5, 0.6]}, ["initial", "sum to 1.1"]),
        ({"states": ["a", "a"]}, ["states", "'a'", "2 times"]),
        ({"states": ["a"]}, ["states", "1 labels"]),
    ],
)
def test_a_bad_arm_is_refused_with_its_name_field_and_cause(changes, words):
    with pytest.raises(InputError) as caught:
        arm(**changes)
    for word in ["'pump'", *words]:
        assert word in str(caught.value)


def test_rounded_rows_are_rescaled_once():
    thirds = Arm(np.full((2, 3, 3), 0.333), np.zeros((3, 2)), np.zeros((3, 2)), np.inf)
    np.testing.assert_allclose(thirds.transitions, 1 / 3, rtol=1e-15)
    assert np.array_equal(thirds.replace(budget=1).transitions, thirds.transitions)


def test_an_arm_is_immune_to_later_changes():
    source = R.copy()
    made = arm(rewards=source)
    source[:] = 9
    assert np.array_equal(made.rewards, R)
    with pytest.raises(ValueError, match="read-only"):
        made.transitions[0, 0, 0] = 1


def test_every_array_order_gives_the_same_arm():
    sas = P.transpose(1, 0, 2)
    arms = [
        Arm.from_matrices(P[0], P[1], R[:, 0], R[:, 1], G[:, 0], G[:, 1], 0.5),
        Arm.from_array(sas, R, G, 0.5, order="SAS"),
        Arm.from_array(P, R, G, 0.5, order="ASS"),
        *Arm.from_batch([sas, sas], [R, R], [G, G], 0.5, order="NSAS"),
    ]
    for made in arms:
        assert np.array_equal(made.transitions, P)
        assert np.array_equal(made.rewards, R)
        assert np.array_equal(made.penalties, G)
        assert made.budget == 0.5
    with pytest.raises(TypeError, match="order"):
        Arm.from_array(sas, R, G, 0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], 0), "at least one arm"),
        (([arm()], 2), "capacity is 2, above the number of arms, 1"),
        (([arm()], 0.5), "capacity must be a whole number"),
        (([arm()], -1), "capacity must be at least 0"),
        (([arm()], 1, 0), "copies must be at least 1"),
        (([arm()], 1, 10**12), "above the limit"),
        (([P], 1), "not an Arm"),
    ],
)
def test_a_bad_system_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        System(*arguments)


def test_a_mapping_names_its_arms():
    assert [a.name for a in System({"x": arm(), "y": arm()}, 1).arms] == ["x", "y"]


def test_every_public_name_exists():
    assert all(getattr(pow_core, name) is not None for name in pow_core.__all__)


@pytest.mark.parametrize(
    "statement", ["from pow_core import *", "import pow_core.experiment.jobs.simulate"]
)
def test_imports_stay_light(statement):
    check = f"{statement}; import sys; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", check], capture_output=True, text=True, check=True
    )
    assert not {"torch", "pyomo", "matplotlib", "pandas"} & set(loaded.stdout.split())
