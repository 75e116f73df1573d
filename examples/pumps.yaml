# The three pump models of make_data.py. Fields beside `arms` hold for every arm.
version: 1
states: [good, worn, failing, broken]
budget: 0.1 # A pump may be broken on one day in ten.
penalties:
  passive: [0, 0, 0, 1]
  active: [0, 0, 0, 1]

arms:
  city:
    transitions:
      passive: # By state; transitions that are left out have probability 0.
        good: {good: 0.75, worn: 0.25}
        worn: {worn: 0.75, failing: 0.25}
        failing: {failing: 0.75, broken: 0.25}
        broken: {broken: 1}
      active: &service # Or as a matrix, in the order of `states`.
        - [1.0, 0, 0, 0]
        - [0.9, 0.1, 0, 0]
        - [0.9, 0, 0.1, 0]
        - [0.9, 0, 0, 0.1]
    rewards: [10, 8, 5, 0] # One list holds for both actions.

  farm:
    transitions:
      passive:
        good: {good: 0.8, worn: 0.2}
        worn: {worn: 0.8, failing: 0.2}
        failing: {failing: 0.8, broken: 0.2}
        broken: {broken: 1}
      active: *service
    rewards: [4, 3.2, 2, 0]

  village:
    transitions:
      passive:
        good: {good: 0.85, worn: 0.15}
        worn: {worn: 0.85, failing: 0.15}
        failing: {failing: 0.85, broken: 0.15}
        broken: {broken: 1}
      active: *service
    rewards: [1, 0.8, 0.5, 0]
