# The left-point, hybrid and Markovian schemes side by side, against steps and against cost.
name: schemes
model: {kind: linear}
hurst: 0.1
steps: [4, 8, 16, 32, 64, 128]
reference_steps: 1024
samples: 1e6
seed: 1
payoffs:
  cubic: x**3
  call: max(x, 0)
methods: [monte_carlo, exact]
tolerance: 0.02
schemes:
  - left_point
  - {kind: hybrid, name: "hybrid, cell means"}
  - {kind: hybrid, weights: variance_matching, name: "hybrid, variance-matching"}
  - {kind: hybrid, exact_cells: 0, keep_forward_variance: true, name: "no exact cell, cell means"}
  - {kind: hybrid, exact_cells: 0, weights: variance_matching, name: "no exact cell, variance-matching"}
  - {kind: markovian, nodes: 32, name: "Markovian, 32 Gaussian nodes"}
