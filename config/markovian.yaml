# The paper's extended state space, with its variance kept: the kernel and time-step parts of the bias.
name: markovian
model: {kind: linear}
hurst: 0.07
steps: [4, 8, 16, 32, 64]
reference_steps: 512
samples: 1e6
seed: 1
payoffs:
  square: x**2
  cubic: x**3
methods: [monte_carlo, exact]
tolerance: 0.1
schemes:
  - left_point
  - kind: markovian
    name: "paper, L = 20, 200 nodes"
    quadrature: paper
    cutoff: 20
    nodes: 200
    keep_forward_variance: true
  - {kind: markovian, nodes: 8, keep_forward_variance: true, name: "Gaussian, 8 nodes"}
  - {kind: markovian, nodes: 48, keep_forward_variance: true, name: "Gaussian, 48 nodes"}
