# The steps that the index and VIX smiles need in mixed rough Bergomi, at three months.
name: mixed_bergomi
model: {kind: mixed_bergomi, xi: 0.235^2, etas: [3, 1.5], shares: [0.3, 0.7], rho: -0.7}
hurst: 0.1
maturity: 0.25
steps: [8, 16, 32, 64, 128, 256, 512]
reference_steps: 2048
samples: 2^18
seed: 1
payoffs:
  put: {put: [0.8, 0.9]}
  call: {call: [1.0, 1.1]}
  vix: {kind: vix, option: call, strike: [0.2, 0.25, 0.35], vol_tolerance: 0.01}
methods: [control_variates]
vol_tolerance: 0.002
keep: statistics
