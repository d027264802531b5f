# The steps that the index and VIX smiles need in quadratic rough Heston, at one month.
name: quadratic_rough_heston
model: {kind: quadratic_rough_heston, xi: 0.03, nu: 0.572, lambda: 9.68, c: 0.0081}
hurst: 0.068
maturity: 28/365
steps: [16, 32, 64, 128, 256, 512, 1024]
reference_steps: 4096
samples: 2^16
seed: 1
payoffs:
  put: {put: [0.9, 0.95]}
  call: {call: [1.0, 1.03]}
  vix: {kind: vix, option: call, strike: [0.17, 0.2, 0.25], vol_tolerance: 0.01}
schemes: [left_point, hybrid]
methods: [control_variates]
vol_tolerance: 0.002
keep: statistics
