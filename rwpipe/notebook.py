"""rwpipe in memory, for a notebook: no Snakemake, no Dask and no files."""

import functools
import json
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from rwpipe.analysis.checks import Outcome
from rwpipe.analysis.dataset import with_doubts
from rwpipe.analysis.exact_values import (
    ExactValues,
    exact_values,
    joined,
    law_of,
    reference_values,
    refuse_infinite_payoffs,
)
from rwpipe.analysis.in_memory import sample_statistics
from rwpipe.analysis.model_checks import table_checks
from rwpipe.analysis.shard import SampledStatistics
from rwpipe.analysis.summary import Measurements, summarise
from rwpipe.errors import StudyError
from rwpipe.numerics.compiled.tiles import BLOCK, Tile, to_rows
from rwpipe.numerics.exact.law import Law
from rwpipe.numerics.gaussian.factor import Factor
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.gaussian.methods import checked_factor
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.parameters import Plugin
from rwpipe.numerics.schemes.richardson import Richardson
from rwpipe.steering.delta_strikes import with_delta_strikes
from rwpipe.steering.in_memory import search_results
from rwpipe.steering.searches import dataset_of
from rwpipe.study.curves import doubts_about_files
from rwpipe.study.kinds import origins_of
from rwpipe.study.loading import Plugins, StudySource, kinds_of, load_study, read_study
from rwpipe.study.pools import Places, pooled, sharing_paths
from rwpipe.study.pricer_calls import Pricer, call_pricer, meshes_of
from rwpipe.study.pricer_values import PricerValues, read_pricer_values
from rwpipe.study.rounds import Goal
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import blaming_point
from rwpipe.study.targets import Target
from rwpipe.study.units import units_of

Choice = str | Mapping[str, Any] | Plugin | type[Plugin]
"""A model or a scheme: its kind, a mapping with a `kind`, or a plug-in's class or object."""


def sample_paths(
    hurst: float,
    steps: int,
    paths: int = 1,
    *,
    maturity: float = 1.0,
    seed: int = 1,
    model: Choice = "linear",
) -> xr.Dataset:
    """Paths on a mesh, exact in law. They are the paths of a study with this reference mesh.

    The variables, over (path, time), are `brownian` (W), `driver` (W^H, or its mean-reverting
    version in rough Stein–Stein), `volatility` (ψ) and `integral` (the left-point sum X).

    >>> paths = sample_paths(hurst=0.5, steps=100, paths=3)
    >>> dict(paths.sizes)
    {'path': 3, 'time': 101}
    >>> bool(np.allclose(paths.driver, paths.brownian))
    True
    """
    from rwpipe.numerics.sampling.paths import block_starts, tile_length, tiles_of_block

    mesh = {"steps": steps, "reference_steps": steps, "samples": 2 if paths == 1 else paths}
    study = load_study(
        mesh, hurst=hurst, maturity=maturity, seed=seed, model=model, payoffs={"x": "x"}
    )
    _refuse_sweep(study)
    (hurst,), n, count = study.hurst, study.reference.steps, 1 if paths == 1 else study.paths
    if not isinstance(study.model, Model):
        raise StudyError(
            f"model = {study.model.kind}: it has no Gaussian driver, so its paths cannot be "
            "sampled exactly; run a study, and read X and Q with open_samples"
        )
    _try_plugins(study)
    build = _remembered_factor.__wrapped__ if origins_of(study.parts) else _remembered_factor
    factor = build(study.model.kernel(hurst), hurst, n, study.maturity)
    tile = Tile(tile_length(factor))
    driver, increments = np.zeros((count, n + 1)), np.zeros((count, n))
    for start in block_starts(0, count):
        rows, kept = slice(start, start + BLOCK), min(BLOCK, count - start)
        for _ in tiles_of_block(factor, study.seed, start, tile):
            columns = slice(tile.first_step, tile.first_step + tile.steps)
            driver[rows, columns] = to_rows(tile.driver)[:kept, : tile.steps]
            increments[rows, columns] = to_rows(tile.xi)[:kept, : tile.steps]
        driver[rows, n] = tile.driver_end.ravel()[:kept]
    increments *= math.sqrt(study.maturity / n)
    time = np.linspace(0, study.maturity, n + 1)
    volatility = np.broadcast_to(study.model.integrand(hurst, time)(driver), driver.shape).copy()
    running = np.cumsum([increments, volatility[:, :-1] * increments], axis=2)
    brownian, integral = np.pad(running, [(0, 0), (0, 0), (1, 0)])
    arrays = {
        "brownian": brownian,
        "driver": driver,
        "volatility": volatility,
        "integral": integral,
    }
    variables = {name: (("path", "time"), values) for name, values in arrays.items()}
    return xr.Dataset(variables, {"time": time, "hurst": hurst}, {"seed": study.seed})


@functools.lru_cache(maxsize=8)
def _remembered_factor(kernel: Kernel, hurst: float, steps: int, maturity: float) -> Factor:
    """Building and checking a factor takes far longer than sampling a few paths with it."""
    return checked_factor("state_space", kernel, hurst, steps, maturity)[0]


def law(
    hurst: float, steps: int | None = None, *, maturity: float = 1.0, scheme: Choice = "left_point"
) -> Law:
    """The law of X in the linear model with this many steps, or in the limit if None.

    It has `cdf`, `sf`, `pdf`, `quantile`, `cumulant` and `moment`. At H = ½ the limit is
    (Z² − 1)/2, which is positive when |Z| > 1:

    >>> round(law(0.5).sf(0), 6)
    0.317311
    >>> round(law(0.05, steps=64).cumulant(3), 6)
    0.434286
    """
    settings = {"methods": "exact", "payoffs": {"law": "heaviside(x)"}, "schemes": [scheme]}
    is_limit = steps is None or steps == math.inf
    study = load_study(settings, hurst=hurst, steps=1 if is_limit else steps, maturity=maturity)
    _refuse_sweep(study)
    _try_plugins(study)
    (hurst,), (count,) = study.hurst, study.steps
    if isinstance(own := study.schemes[0], Richardson):
        raise StudyError("scheme = richardson: it combines the means of meshes, and has no law")
    return law_of(study, hurst, Target(own, None if is_limit else count))


def run_study(
    study: StudySource = "quick", *, plugins: Plugins = (), **overrides: Any
) -> xr.Dataset:
    """Run a study here and now, and return the summary that `open_results` would give.

    `study` is a file, a shipped study's name or a mapping, and keywords override its keys.
    A model, scheme, kernel or payoff may be an object, or a kind that `plugins` defines.
    A check that does not pass raises a Python warning.

    >>> summary = run_study("quick", hurst=0.1, methods="exact")
    >>> summary.verdict.sel(payoff="cubic").item()
    'sharp_rate'
    """
    loaded = load_study(study, plugins=plugins, **overrides)
    return _run(_prepared(loaded, Goal.CONVERGENCE), Goal.CONVERGENCE)


def price(study: StudySource, *, plugins: Plugins = (), **overrides: Any) -> xr.Dataset:
    """Return the continuous model's values, each with a 95% interval for its total error.

    `study` is a file, a shipped study's name or a mapping, and keywords override its keys. It needs
    a model, `hurst`, `payoffs` and a tolerance. The meshes and the paths are chosen for you.

    The variables, over hurst, payoff and any swept key, are `value` and `implied_vol`, their ends
    `…_low` and `…_high`, and `met`, which says whether the tolerance was reached. If a cap
    prevented that, a Python warning says what the rest would cost.

    >>> model = {"kind": "rough_bergomi", "xi": 0.235**2, "eta": 1.9, "rho": -0.9}
    >>> study = {"model": model, "hurst": 0.07, "payoffs": {"atm": {"call": 1}}}
    >>> found = price(study, vol_tolerance=0.0005)
    >>> round(found.implied_vol.item(), 3), found.met.item()
    (0.198, True)
    """
    loaded = _for_prices(study, overrides, plugins, Goal.PRICES)
    return _run(_prepared(loaded, Goal.PRICES), Goal.PRICES)


def validate(
    study: StudySource,
    *,
    prices: Any = None,
    pricer: Pricer | None = None,
    sheet: str | None = None,
    plugins: Plugins = (),
    **overrides: Any,
) -> xr.Dataset:
    """Measure a pricer of your own against the model's values, and say whether it passes.

    `study` is as for `price`. Give either `prices`, which is a table or a CSV or xlsx file with the
    columns payoff, steps, value and stderr, or `pricer`. That function is called with each payoff
    and count of steps, and returns a value and its standard error. The payoff is its name, with the
    attributes `option`, `strike`, `maturity`, `forward` and `discount` among others.

    The result has `bias`, its ends `bias_low` and `bias_high`, and `verdict`, over hurst, payoff,
    steps and any swept key. Its attribute `verdict` is "pass" if every payoff passes on its finest
    mesh. `rwpipe.tables` and `write_report` take it.

    >>> study = {"model": "linear", "hurst": 0.25, "payoffs": {"square": "x^2"}, "tolerance": 0.01}
    >>> found = validate(study, pricer=lambda payoff, steps: (2 / 3 - 0.5 / steps, 0.001))
    >>> found["verdict"].values.ravel().tolist(), found.attrs["verdict"]
    (['fail', 'pass', 'pass', 'pass'], 'pass')
    """
    if (prices is None) == (pricer is None):
        raise StudyError("give either prices, a table or a file, or pricer, a function")
    loaded = _prepared(_for_prices(study, overrides, plugins, Goal.VALIDATION), Goal.VALIDATION)
    if pricer is None:
        values = read_pricer_values(loaded, prices, sheet)
    else:
        values = call_pricer(loaded, meshes_of(study, overrides), pricer)
    return _run(loaded, Goal.VALIDATION, values)


def _for_prices(
    study: StudySource, overrides: Mapping[str, Any], plugins: Plugins, goal: Goal
) -> Study:
    loaded = read_study(study, overrides, kinds_of(study, plugins), goal)
    for doubt in doubts_about_files(loaded):
        warnings.warn(doubt, stacklevel=3)
    return loaded


def _prepared(study: Study, goal: Goal) -> Study:
    _try_plugins(study)
    refuse_infinite_payoffs(study, goal)
    return with_delta_strikes(study)


def _run(study: Study, goal: Goal, pricer: PricerValues | None = None) -> xr.Dataset:
    with threadpool_limits(1):
        if study.automatic:
            found = dataset_of(study, goal, search_results(study, goal), pricer)
        else:
            found = summarise(study, _measurements(study))
    for check in json.loads(found.attrs["checks"]):
        if check["outcome"] != Outcome.PASSED:
            warnings.warn(check["message"], stacklevel=3)
    return with_doubts(found, doubts_about_files(study))


def check(study: StudySource = "quick", *, plugins: Plugins = (), **overrides: Any) -> list[str]:
    """Try plug-ins as `rwpipe check` does. Return what they passed, or raise StudyError."""
    from rwpipe.trials.suite import try_all

    kinds = kinds_of(study, plugins)
    loaded = read_study(study, overrides, kinds)
    for message in (*doubts_about_files(loaded), *(own.message for own in table_checks(loaded))):
        warnings.warn(message, stacklevel=2)
    return list(try_all(loaded, kinds, must_try_all=False))


def _measurements(study: Study) -> Iterator[Measurements]:
    units = units_of(study)
    groups = sharing_paths(studies := [unit.study for unit in units], with_count=True)
    companions = {place: places for places in groups for place in places}

    @functools.cache
    def sampled(places: Places) -> dict[float, SampledStatistics]:
        pool = pooled(studies, places)
        return {hurst: sample_statistics(pool, hurst) for hurst in pool.hurst}

    for at, (place, own) in enumerate(units):
        with blaming_point(study.points[place]):
            exact = {hurst: _computed_values(own, hurst) for hurst in own.hurst}
            found = Measurements(sampled(companions[at]) if companions else {}, exact)
        yield found


def _computed_values(study: Study, hurst: float) -> ExactValues:
    return joined(reference_values(study, hurst), exact_values(study, hurst))


def _refuse_sweep(study: Study) -> None:
    if study.sweep:
        raise StudyError("maturity: write one number here")


def _try_plugins(study: Study) -> None:
    if origins_of(study.parts):
        from rwpipe.trials.suite import try_before_run

        try_before_run(study)
