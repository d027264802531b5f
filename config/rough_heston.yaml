# Four schemes for rough Heston against the Fourier price: which reaches a given smile most cheaply?
name: rough_heston
model: {kind: rough_heston, v0: 0.02, kappa: 0.3, theta: 1/15, sigma: 0.3, rho: -0.7}
hurst: 0.1
steps: [4, 8, 16, 32, 64, 128, 256]
samples: 2^20
seed: 1
payoffs:
  puts: {put: [0.9, 0.95]}
  calls: {call: [1.0, 1.05, 1.1]}
methods: [control_variates, exact]
vol_tolerance: 0.001
schemes:
  - euler
  - hqe
  - ivi
  - {kind: markovian_weak, quadrature: moments}
  - kind: markovian_weak
    name: Markovian weak, published nodes
    rates: [0.05, 8.71708699]
    weights: [0.76732702, 3.22943184]
keep: statistics
