# Payoffs on several dates in rough Bergomi, and how the error of monitoring falls as H shrinks.
name: exotics
model: {kind: rough_bergomi, xi: 0.235^2, eta: 1.9, rho: -0.9}
hurst: [0.05, 0.15, 0.5]
maturity: 1.0
steps: [12, 24, 48, 96, 192, 384]
reference_steps: 1536
samples: 2^17
pilot: 8192
keep: statistics
payoffs:
  lookback: {kind: lookback, option: call, dates: every_step}
  barrier: {kind: barrier, option: put, strike: 1, down_and_out: 0.75, dates: every_step}
  asian: {kind: asian, option: put, strike: 1, dates: 12}
  forward: {kind: forward_start, option: put, strike: 1, start: 0.5}
  cliquet: {kind: cliquet, dates: 12, floor: -0.02, cap: 0.02}
methods: [control_variates]
