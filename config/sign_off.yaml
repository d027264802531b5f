# Are daily hybrid steps good enough for these listed options? The market data are made up.
name: sign_off
valuation_date: 2026-12-18
model:
  kind: rough_bergomi
  xi: {file: sign_off.xlsx, sheet: Swaps, quote: variance_swap}
  rate: {file: sign_off.xlsx, sheet: Rates, values: Zero rate}
  dividend: {file: sign_off.xlsx, sheet: Rates, values: Dividend yield}
  spot: 5000
  eta: 1.9
  rho: -0.9
hurst: 0.1
payoffs:
  listed: {file: sign_off.xlsx, sheet: Options}
setting: {scheme: hybrid, steps_per_year: 252, paths: 1e5}
vol_tolerance: 0.005
