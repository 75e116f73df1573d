# The three pump models of make_data.py. Fields beside `arms` hold for every arm.
version: 1
states: [good, worn, failing, broken]
budget: 0.05 # A pump may be broken on one day in twenty.
penalties:
  passive: [0, 0, 0, 1]
  active: [0, 0, 0, 1]

arms:
  city:
    transitions:
      passive: # By state; transitions that are left out have probability 0.
        good: {good: 0.4, worn: 0.6}
        worn: {worn: 0.4, failing: 0.6}
        failing: {failing: 0.4, broken: 0.6}
        broken: {broken: 1}
      active: &service # Or as a matrix, in the order of `states`.
        - [1.0, 0, 0, 0]
        - [0.7, 0.3, 0, 0]
        - [0.7, 0, 0.3, 0]
        - [0.7, 0, 0, 0.3]
    rewards: [10, 8, 5, 0] # One list holds for both actions.

  farm:
    transitions:
      passive:
        good: {good: 0.5, worn: 0.5}
        worn: {worn: 0.5, failing: 0.5}
        failing: {failing: 0.5, broken: 0.5}
        broken: {broken: 1}
      active: *service
    rewards: [4, 3.2, 2, 0]

  village:
    transitions:
      passive:
        good: {good: 0.6, worn: 0.4}
        worn: {worn: 0.6, failing: 0.4}
        failing: {failing: 0.6, broken: 0.4}
        broken: {broken: 1}
      active: *service
    rewards: [1, 0.8, 0.5, 0]
