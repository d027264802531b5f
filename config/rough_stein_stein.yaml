# Option prices and moments in the mean-reverting rough Stein-Stein model.
name: rough_stein_stein
model: {kind: rough_stein_stein, v0: 0.2, eta: 0.3, kappa: -1.0, rho: -0.7, spot: 1.0}
hurst: [0.1, 0.5]
maturity: 1.0
steps: [2, 4, 8, 16, 32, 64, 128, 256]
reference_steps: 1024
samples: 2^19
seed: 1
payoffs:
  put: {put: [0.7, 0.85]}
  atm: {call: 1.0}
  call: {call: [1.15, 1.3]}
  square: x**2
  cubic: x**3
methods: [control_variates, exact]
tolerance: 0.001
vol_tolerance: 0.001
