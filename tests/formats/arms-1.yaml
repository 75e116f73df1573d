format: arms
version: 1
arms:
  link:
    states: [bad, good]
    budget: 0.5
    transitions:
      passive:
      - [0.9, 0.1]
      - [0.2, 0.8]
      active:
      - [0.6, 0.4]
      - [0.7, 0.3]
    rewards:
      passive: [1.0, 3.0]
      active: [2.0, 4.0]
    penalties:
      passive: [0.5, 1.0]
      active: [0.0, 0.25]
    initial: [0.25, 0.75]
    features:
    - [0.0, 2.0]
    - [1.0, 3.0]
