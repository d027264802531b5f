# The steps that the index and VIX smiles need in the quintic model, at one month.
name: quintic
model:
  kind: quintic
  xi: 0.03
  coefficients: [0.5907, 1, 0.2893, 0.0549]
  epsilon: 1/52
  rho: -0.68
hurst: -0.0358
maturity: 1/12
steps: [8, 16, 32, 64, 128, 256, 512]
reference_steps: 2048
samples: 2^18
seed: 1
payoffs:
  put: {put: [0.9, 0.95]}
  call: {call: [1.0, 1.03]}
  vix: {kind: vix, option: call, strike: [0.17, 0.2, 0.25], vol_tolerance: 0.01}
methods: [control_variates]
vol_tolerance: 0.002
keep: statistics
