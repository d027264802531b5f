# A small version of the paper's study, to see that everything works.
name: quick
model: {kind: linear}
hurst: [0.05, 0.15]
steps: [2, 4, 8, 16, 32]
reference_steps: 256
samples: 2^19
seed: 1
payoffs:
  square: x**2
  cubic: x**3
  digital: heaviside(x)
methods: [monte_carlo, exact]
tolerance: 0.01
