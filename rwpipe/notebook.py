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
    """Sample the Brownian motion, the driver, the volatility and X on an equally spaced mesh.

    The driver is exact in law at the mesh points. The paths are those of a study with the same
    model, H, maturity and seed whose `reference_steps` equals `steps`.

    Args:
        hurst: The Hurst index H.
        steps: The number of time steps.
        paths: The number of paths. Asking for more leaves the first ones unchanged.
        maturity: The last time T, in years.
        seed: The seed of the random numbers.
        model: A model with a Gaussian driver. Give its kind, a mapping with a `kind` and the
            model's keys, or a plug-in's class or instance.

    Returns:
        An `xarray.Dataset` over `path` and `time`, with `steps + 1` times from 0 to T. Its
        variables are `brownian` (W), `driver` (V, which under the fractional kernel is W^H),
        `volatility` (ψ) and `integral` (the running left-point sum X).

    Raises:
        StudyError: If an argument is invalid, or the model has no Gaussian driver, as in rough
            Heston.

    Examples:
        At H = ½ the driver is the Brownian motion itself.

        >>> import numpy as np
        >>> import rwpipe
        >>> paths = rwpipe.sample_paths(hurst=0.5, steps=100, paths=3)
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
    """Compute the distribution of X = ∫W^H dW in the linear model, on a mesh or in the limit.

    Args:
        hurst: The Hurst index H.
        steps: The number of time steps. With `None` or infinity, it is the limit of the scheme as
            the steps grow.
        maturity: The upper end T of the integral, in years.
        scheme: A Gaussian scheme. Give its kind, a mapping with a `kind` and the scheme's keys, or
            a plug-in's class or instance.

    Returns:
        A `Law`, which gives the distribution function, density, quantiles, moments and cumulants.

    Raises:
        StudyError: If an argument is invalid, the mesh is too fine for the exact method, or the
            scheme is `richardson` or is not Gaussian.

    Examples:
        At H = ½ the limit is (Z² − 1)/2 for a standard normal Z. It is positive when Z lies outside
        [−1, 1].

        >>> import rwpipe
        >>> round(rwpipe.law(0.5).sf(0), 6)
        0.317311

        On n steps the variance is (1 − 1/n)/2.

        >>> round(rwpipe.law(0.5, steps=4).cumulant(2), 6)
        0.375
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
    """Run a convergence study in this process, and return its summary.

    The run uses one core and writes no result folder, so it cannot be resumed. For a long study,
    use the command `rwpipe run` and read its result with `open_results`.

    Args:
        study: The path of a study file, the name of a shipped study, a mapping of keys, or a
            `Study`.
        plugins: The Python files or classes that define the kinds which the study names. A class or
            an instance that stands in the study in place of a kind need not be listed.
        **overrides: Keys that replace those of the study, as in `load_study`.

    Returns:
        The summary as an `xarray.Dataset`, in the form that `open_results` gives.

    Raises:
        StudyError: If the study is invalid, or a plug-in fails a trial.

    Warns:
        UserWarning: For each check of the run that does not pass.

    Examples:
        In the linear model at H = ½, the left-point scheme has E X² = (1 − 1/n)/2, so its bias is
        −1/(2n).

        >>> import rwpipe
        >>> summary = rwpipe.run_study("quick", hurst=0.5, steps=[2, 4, 8], methods="exact")
        >>> summary.bias.sel(payoff="square").values.ravel().round(6).tolist()
        [-0.25, -0.125, -0.0625]
    """
    loaded = load_study(study, plugins=plugins, **overrides)
    return _run(_prepared(loaded, Goal.CONVERGENCE), Goal.CONVERGENCE)


def price(study: StudySource, *, plugins: Plugins = (), **overrides: Any) -> xr.Dataset:
    """Compute the values of payoffs in the continuous model, to a tolerance.

    rwpipe chooses the method, the meshes and the number of paths. Each value has a 95% interval for
    its total error. The run uses one core and writes no result folder.

    Args:
        study: The path of a study file, the name of a shipped study, a mapping of keys, or a
            `Study`. It needs `hurst`, `payoffs`, and a `tolerance` or a `vol_tolerance`.
        plugins: The Python files or classes that define the kinds which the study names.
        **overrides: Keys that replace those of the study, as in `load_study`.

    Returns:
        An `xarray.Dataset` over `hurst`, `payoff` and any swept key. It holds `value` with the ends
        `value_low` and `value_high` of its interval, and likewise `implied_vol` for options. The
        variable `met` says whether the tolerance was reached.

    Raises:
        StudyError: If the study is invalid or has no tolerance, or a plug-in fails a trial.

    Warns:
        UserWarning: For each check that does not pass. If `max_samples` or `max_steps` prevents the
            tolerance from being reached, the warning says what reaching it would cost.

    Examples:
        An at-the-money call in rough Bergomi, to 0.05 volatility points:

        >>> import rwpipe
        >>> model = {"kind": "rough_bergomi", "xi": 0.235**2, "eta": 1.9, "rho": -0.9}
        >>> study = {"model": model, "hurst": 0.07, "payoffs": {"atm": {"call": 1}}}
        >>> found = rwpipe.price(study, vol_tolerance=0.0005)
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
    """Measure the bias of your own pricer against the model's values, and say whether it passes.

    Give either `prices` or `pricer`.

    Args:
        study: A study with a tolerance, as for `price`.
        prices: Your pricer's values, as a `pandas.DataFrame` or the path of a CSV or xlsx file,
            with the columns `payoff`, `steps`, `value` and `stderr`.
        pricer: A function `pricer(payoff, steps)` of a `PricedPayoff` and a number of time steps.
            It returns the value and its standard error, as a pair or as a mapping with the keys
            `value` and `stderr`. A single number counts as a value with no sampling error. If no
            standard error is above 0, a warning says that the values are taken as exact. The meshes
            come from the study's `steps_per_year`, `steps` or `setting`. By default they have 32,
            64, 128 and 256 steps, raised if necessary to hold the payoffs' dates.
        sheet: The sheet to read, if `prices` is a workbook.
        plugins: The Python files or classes that define the kinds which the study names.
        **overrides: Keys that replace those of the study, as in `load_study`.

    Returns:
        An `xarray.Dataset` over `hurst`, `payoff`, `steps` and any swept key. It holds `bias`, the
        ends `bias_low` and `bias_high` of its interval, and `verdict`. The attribute `verdict` is
        "pass" if every payoff passes on its finest mesh.

    Raises:
        StudyError: If both or neither of `prices` and `pricer` are given, the study is invalid or
            has no tolerance, the table cannot be read, or the pricer raises an exception or returns
            no finite value. A pricer that is merely biased raises nothing.

    Warns:
        UserWarning: For each check that does not pass.

    Examples:
        In the linear model E X² = 1/(2H + 1), which is 2/3 here. This pricer has a bias of −1/(2n),
        which exceeds the tolerance on 32 steps only.

        >>> import rwpipe
        >>> def pricer(payoff, steps):
        ...     return 2 / 3 - 0.5 / steps, 0.001
        >>> study = {"model": "linear", "hurst": 0.25, "payoffs": {"square": "x^2"}}
        >>> found = rwpipe.validate(study, pricer=pricer, tolerance=0.01)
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
    """Check a study and try its plug-ins, as the command `rwpipe check` does.

    Plug-ins that the study names are tried with its keys. Any others in `plugins` are tried with
    their default keys, if they have defaults for all keys.

    Args:
        study: The path of a study file, the name of a shipped study, a mapping of keys, or a
            `Study`.
        plugins: The Python files or classes to try.
        **overrides: Keys that replace those of the study, as in `load_study`.

    Returns:
        A list with a line for each plug-in, which names the trials that it passed or says why it
        was not tried.

    Raises:
        StudyError: If the study is invalid, or a plug-in fails a trial. The message then gives the
            plug-in's file and line.

    Warns:
        UserWarning: If a table of market data looks wrong.

    Examples:
        >>> import rwpipe
        >>> from rwpipe.plugin import PayoffFunction
        >>> class Size(PayoffFunction):
        ...     kind = "size"
        ...     def values(self, x, q):
        ...         return abs(x)
        >>> print(*rwpipe.check(plugins=[Size]))
        size (payoff) passed: shapes, finite values, determinism, independence of the batch
    """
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
