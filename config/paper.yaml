# The convergence study of Bayer, Hall and Tempone, at full size.
name: paper
model: {kind: linear}
hurst: [0.05, 0.15, 0.5]
maturity: 1.0
steps: [2, 4, 8, 16, 32, 64]
reference_steps: 4096
samples: 3e6
seed: 1
payoffs:
  square: x**2
  cubic: x**3
  shifted_cubic: (x + 1.5)**3
  digital: heaviside(x)
methods: [monte_carlo, exact]
tolerance: 0.01
