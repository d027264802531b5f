# An rwpipe study. Run it with `rwpipe run FILE`; add --dry-run to see its cost first.
# You may edit it and run it again: only what is new gets computed.

# name: my_study            # the folder under results/; by default the name of this file

model: {kind: linear}       # the integrand psi = W^H, in X = integral of psi dW
# model: {kind: rough_bergomi, xi: 0.055225, eta: 1.9, rho: -0.9, spot: 1.0}
# model: {kind: rough_bergomi, xi: {file: curve.csv}, eta: 1.9, rho: -0.9, rate: 0.04, dividend: 0.01}
#   For variance-swap strikes: xi: {file: quotes.csv, quote: variance_swap, unit: percent}
# model: {kind: rough_stein_stein, v0: 0.2, eta: 0.3, kappa: -1.0, rho: -0.7, spot: 1.0}
# model: {kind: rough_heston, v0: 0.02, kappa: 0.3, theta: 0.06, sigma: 0.3, rho: -0.7}
# model: {kind: custom, psi: "exp(w / 2 - t**(2*H) / 4)"}
# model: {kind: linear, kernel: {kind: gamma, lambda: 2}}     # or {kind: shifted, epsilon: 0.01}

hurst: [0.1, 0.3]           # each in (0, 0.5]
maturity: 1.0               # or several, as in [1/12, 0.25, 1]
# sweep: {model.eta: [1, 1.5, 2]}     # any numeric key; several give their product
steps: [4, 8, 16, 32]       # the meshes whose errors are measured
reference_steps: 512        # the finest mesh, for the limit; each of steps divides it
samples: 2e5                # paths per H
seed: 1

payoffs:                    # a name, then a formula in x
  cubic: x^3
  call: max(x, 0)
  # atm: {call: 1.0}        # call, put and digital need a model with an asset and rho
  # wings: {put: [0.8, 0.9]}
  # smile: {call: {log_moneyness: [-0.1, 0, 0.1]}}
  # delta: {kind: spot_delta, option: call, strike: 1, tolerance: 0.001}    # or spot_gamma
  # swap: {kind: variance}  # or volatility; for an option, add option: put, strike: 0.04

# control_variates is monte_carlo with far less noise, but a new payoff simulates the paths again.
# exact needs no samples and has no reference bias.
methods: [control_variates, exact]

# schemes: [euler, hqe, ivi, markovian_weak]     # for rough_heston; by default ivi
# schemes:                  # for the other models; by default left_point
#   - left_point
#   - {kind: hybrid, exact_cells: 1, weights: variance_matching}
#   - {kind: markovian, quadrature: gaussian, nodes: 16, keep_forward_variance: true}
#   - {kind: richardson, of: left_point, meshes: 3}
#   - my_scheme             # a kind of your own, with --plugin FILE.py

tolerance: 0.01             # optional: forecast the steps and samples that reach this accuracy
# vol_tolerance: 0.001      # the same in implied volatility: this is 0.1 volatility points
# factor: state_space       # or the dense cholesky and eigen
# shard_size: 65536         # paths per unit of work; it changes no sample
# keep: samples             # or statistics: the same tables, with no value stored per path
