# How fast each rule on the VIX's window converges in rough Bergomi, and a VIX smile.
name: vix
model: {kind: rough_bergomi, xi: 0.235^2, eta: 1.9}
hurst: 0.07
maturity: 0.25
steps: [4, 8, 16, 32, 64, 128, 256]
payoffs:
  left: {kind: vix, rule: left}
  right: {kind: vix, rule: right}
  trapezoid: {kind: vix, rule: trapezoid}
  graded: {kind: vix, rule: graded}
  put: {kind: vix, option: put, strike: [0.12, 0.16]}
  call: {kind: vix, option: call, strike: [0.25, 0.3, 0.4]}
methods: [exact]
tolerance: 0.00001
