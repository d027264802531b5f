# An rwpipe study. `rwpipe price FILE` gives the model's values to your tolerance, and
# `rwpipe run FILE` measures the steps that a scheme needs for it. Add --dry-run to see the cost
# first. You may edit it and give the command again: only what is new gets computed.

model: {kind: rough_bergomi, xi: 0.055225, eta: 1.9, rho: -0.9, spot: 1.0}
# model: {kind: rough_bergomi, xi: {file: curve.csv}, eta: 1.9, rho: -0.9, rate: 0.04, dividend: 0.01}
#   For variance-swap strikes: xi: {file: quotes.csv, quote: variance_swap, unit: percent}
# model: {kind: rough_stein_stein, v0: 0.2, eta: 0.3, kappa: -1.0, rho: -0.7, spot: 1.0}
# model: {kind: rough_heston, v0: 0.02, kappa: 0.3, theta: 0.06, sigma: 0.3, rho: -0.7}
# model: {kind: mixed_bergomi, xi: 0.04, etas: [3, 1.5], shares: [0.3, 0.7], rho: -0.7}
# model: {kind: quintic, xi: 0.03, coefficients: [0.59, 1, 0.29, 0.05], epsilon: 1/52, rho: -0.68}
# model: {kind: quadratic_rough_heston, xi: 0.03, nu: 0.572, lambda: 9.68, c: 0.0081}
# model: {kind: linear}     # the integrand psi = W^H, in X = integral of psi dW
# model: {kind: custom, psi: "exp(w / 2 - t**(2*H) / 4)"}
# model: {kind: linear, kernel: {kind: gamma, lambda: 2}}     # or {kind: shifted, epsilon: 0.01}

hurst: 0.1                  # one or several, each in (0, 1); rough_heston and quintic go below 0

payoffs:                    # call, put and digital need a model with an asset and rho
  wing: {put: 0.9}
  atm: {call: 1.0}
  # wings: {put: {delta: [0.1, 0.25]}}
  # book: {file: quotes.csv}    # listed options: a row for each, with expiry, strike and type
  # smile: {call: {log_moneyness: [-0.1, 0, 0.1]}}
  # delta: {kind: spot_delta, option: call, strike: 1, tolerance: 0.001}    # or spot_gamma
  # swap: {kind: variance}  # or volatility; for an option, add option: put, strike: 0.04
  # cubic: x^3              # a formula in x

vol_tolerance: 0.001        # in implied volatility: this is 0.1 volatility points
# tolerance: 0.0001         # in price, or in the value of any other payoff

# All that follows is optional.

# name: my_study            # the folder under results/; by default the name of this file
# valuation_date: 2026-12-18
# maturity: 1.0             # or several, as in [1W, 3M, 2027-06-18]
# sweep: {model.eta: [1, 1.5, 2]}     # any numeric key; several give their product
# seed: 1
# max_samples: 1e8          # the caps on what is chosen for you
# max_steps: 65536

# `rwpipe price` passes over the rest.

# steps: [4, 8, 16, 32]     # the meshes whose errors are measured; by default auto
# steps_per_year: [252, 504]          # in place of steps
# reference_steps: 512      # with listed steps, the finest mesh; each of them divides it. Or auto
# samples: 2e5              # with listed steps, the paths per H. Or auto
# methods: [control_variates, exact]  # or monte_carlo; exact needs no samples

# schemes: [euler, hqe, ivi, markovian_weak]     # for rough_heston; by default ivi
# schemes: [left_point, hybrid]                  # for quadratic_rough_heston
# schemes:                  # for the other models; by default left_point
#   - left_point
#   - {kind: hybrid, exact_cells: 1, weights: variance_matching}
#   - {kind: markovian, quadrature: gaussian, nodes: 16, keep_forward_variance: true}
#   - {kind: richardson, of: left_point, meshes: 3}
#   - my_scheme             # a kind of your own, with --plugin FILE.py

# setting: {scheme: hybrid, steps_per_year: 252, paths: 1e5}    # a pricer to pass or fail

# factor: state_space       # or the dense cholesky and eigen
# keep: samples             # store the value on every path, and not only statistics
