# The measured rate against H, over the theoretical curves, with no sampling.
name: rate_map
model: {kind: linear}
hurst: [0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.125, 0.15, 0.175, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5]
steps: [64, 128, 256, 512, 1024]
payoffs:
  square: x**2
  cubic: x**3
  digital: heaviside(x)
  call: max(x, 0)
methods: [exact]
