# rwpipe run study.yaml --plugin two_cells.py --plugin midpoint.py --plugin capped.py
name: examples
model: {kind: capped, sigma: 0.25, rho: -0.7, kernel: {kind: power_tail, beta: 0.5}}
hurst: 0.1
steps: [4, 8, 16, 32]
reference_steps: 256
samples: 2e5
methods: [control_variates, exact]
schemes: [left_point, two_cells, midpoint]
payoffs:
  square: x^2
  atm: {call: 1}
  variance: {kind: variance_call, strike: 0.1}
