# Option prices and a smile in rough Bergomi, at the parameters of Bayer, Friz and Gatheral.
name: rough_bergomi
model: {kind: rough_bergomi, xi: 0.235^2, eta: 1.9, rho: -0.9, spot: 1.0}
hurst: 0.07
maturity: 1.0
steps: [4, 8, 16, 32, 64, 128, 256, 512]
reference_steps: 4096
samples: 1e6
seed: 1
payoffs:
  put: {put: [0.6, 0.7, 0.8, 0.9]}
  atm: {call: 1.0}
  call: {call: [1.1, 1.2, 1.3]}
  binary: {digital: 1.0}
  square: x**2
methods: [control_variates]
tolerance: 0.001
vol_tolerance: 0.001
