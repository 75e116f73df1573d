version: 1
results_dir: out
discount: 0.9
solver: path
settings:
  - sensing_4
  - { name: a, scenario: sensing, parameters: { success: [0.3, 0.9], budget: 0.2 }, capacity: 1, learn: true }
  - { name: b, arms: arms.npz, order: SAS, budget: inf, capacity: 1, mu_max: 2, fill_capacity: true, extra_learners: [deeptop] }
  - { name: c, log: log.csv, budget: { x: 0.5 }, columns: { state: cqi }, types: kind, encoding: cp1251, decimal: ",", capacity: 1 }
simulation:
  copies: [1, 2]
  seeds: [3, 4]
  steps: 100
  policies: [pow, whittle, fawt, dpp, pow_feedback]
  own_policies: [{ name: mine, callable: "mine.py:make", options: { slack: 0 } }]
  dpp_tradeoff: 3
  dpp_sweep: [1, 10]
learning:
  learners: [deeppow, pow_model]
  copies: 2
  seeds: 3
  steps: 100
  evaluation_steps: 100
  threads: 1
  deep: { hidden_layers: 1, hidden_units: 8, device: cpu, checkpoint_seconds: 5 }
  model: { feedback: true }
figures: { style: ticks, dpi: 100 }
