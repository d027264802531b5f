"""Rough Heston prices by QuantLib."""

import QuantLib as ql


def calls(hurst, model, days, strikes, order=64, steps=1024, lifted=0):
    """By its Adams scheme, or with so many lifted factors."""
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2026)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    keys = (model[key] for key in ("v0", "kappa", "theta", "sigma", "rho"))
    process = ql.HestonProcess(flat, flat, ql.QuoteHandle(ql.SimpleQuote(1.0)), *keys)
    engine = ql.AnalyticRoughHestonEngine
    method = (engine.Lifted, lifted) if lifted else (engine.AdamsPredictorCorrector,)
    engine = engine(ql.RoughHestonModel(process, hurst), order, steps, *method)
    prices = []
    for strike in strikes:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    return prices
