"""What a summary says of its study, so that it can be shown with no model and no plug-in.

The attribute `study` has the study's keys, and the attribute `labels` has the rest.
"""

import functools
import json
from collections.abc import Mapping
from typing import Any

import xarray as xr
from pydantic import BaseModel, ConfigDict

from rwpipe.numerics.designs import Coupling
from rwpipe.numerics.inference.theory import benchmark_rates
from rwpipe.numerics.interface.products import Measure, TermStructure
from rwpipe.numerics.interface.schemes import NodeCount
from rwpipe.study.sweeps import Sweep, at_point


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class SchemeLabel(_Record):
    stored: str
    """Its name along the `scheme` dimension."""
    shown: str
    """The name that the study gave it, or else its title."""
    title: str
    kind: str
    identity: str
    has_kernel_error: bool
    states_rate: bool
    node_count: NodeCount | None


class PayoffLabel(_Record):
    entry: str
    """The key of the study's `payoffs` that it comes from."""
    text: str
    """Its full description."""
    title: str
    """What it is, without its strike."""
    plain: str
    """Its label in tables. It has the stored name, unless that adds nothing."""
    words: str
    """Its label in figures."""
    mathematics: str = ""
    """TeX, which follows the words in a figure or a LaTeX table."""
    strike: float | None = None
    """At the first point of a sweep. The summary's coordinate `strike` has it at every point."""
    log_moneyness: float | None = None
    delta: float | None = None
    """The forward delta that gives its strike. That of a put is negative."""
    expiries: tuple[float, ...] | None = None
    """The maturities that it has, if it is a listed option."""
    is_struck_on_asset: bool = False
    """Whether its strike is one on the asset at the maturity."""
    unit: str = "value"
    measures: tuple[Measure, ...] = (Measure.VALUE,)
    tolerances: dict[Measure, float] = {}
    """Its own, which take the place of the study's."""
    method: str = ""
    """A sentence on how it is defined or computed."""
    term_structure: TermStructure | None = None
    smile: str = ""
    """What its implied volatility is of, unless that is the asset at the maturity."""
    vix_rule: str = ""
    """The rule on its window, if it is on the VIX."""


class Labels(_Record):
    """What cannot be read off the study's keys."""

    schemes: tuple[SchemeLabel, ...]
    payoffs: dict[str, PayoffLabel]
    coupling: Coupling
    has_limits: bool
    """Whether the model gives its limit as the reference, wherever it can."""
    has_hedges: bool
    asset_mean: str | None
    """"spot" or "forward", if the asset's mean is checked."""
    has_jumps: bool
    """Whether a curve of the model is a table of steps."""
    curve_sentences: tuple[str, ...]
    makes_paths: bool = True
    """Whether X and Q are simulated. A study of the VIX alone may need neither."""
    has_smooth_kernel: bool = False
    """Whether the driver is as regular as a Brownian motion, whatever H is."""
    has_exact_window: bool = False
    """Whether the VIX's window is integrated with no rule. With `has_limits`, it always is."""
    automatic: tuple[str, ...] = ()
    """The keys that were chosen in rounds. Each case has values of its own for them."""
    meshes: tuple[int, ...] = ()
    """The steps that were measured in any case."""
    common_steps: int | None = None
    """The least of the cases' finest meshes."""
    meshes_by_maturity: dict[float, tuple[int, ...]] = {}
    """Those of each maturity, if several maturities have meshes of their own."""
    yearly_meshes: dict[float, tuple[int, ...]] = {}
    """For each of those maturities, the steps that each entry of `steps_per_year` stands for."""
    setting_scheme: str | None = None
    """The stored name of the scheme of the study's `setting`."""
    setting_scheme_keys: str = ""
    """That scheme as a study writes it, on one line and without its defaults."""


class Overview(Labels):
    """A summary's labels and keys. A swept key has its first value."""

    name: str
    model: dict[str, Any]
    hurst: tuple[float, ...]
    maturity: float
    sweep: Sweep = {}
    valuation_date: str | None = None
    steps: tuple[int, ...]
    steps_per_year: tuple[int, ...] | None = None
    setting: dict[str, Any] | None = None
    reference_steps: int | None = None
    samples: int | None = None
    seed: int
    methods: tuple[str, ...]
    factor: str
    extras: bool = False
    pilot: int | None = None
    tolerance: float | None = None
    vol_tolerance: float | None = None

    @property
    def is_sampled(self) -> bool:
        return self.methods[0] != "exact"

    @property
    def measures_steps(self) -> bool:
        return "steps" in self.automatic

    def is_coarsest(self, steps: float) -> bool:
        """Return whether a case's meshes start with these steps, so that fewer may do as well."""
        every = self.meshes_by_maturity.values() or [self.steps]
        return any(steps == meshes[0] for meshes in every)

    def is_above_coarsest(self, steps: float) -> bool:
        return steps > self.steps[0] and not self.is_coarsest(steps)

    @property
    def spot(self) -> float:
        return float(self.model.get("spot", 1.0))

    def common_tolerance(self, measure: Measure) -> float | None:
        """Return the study's, which holds for each payoff that has none of its own."""
        return self.tolerance if measure is Measure.VALUE else self.vol_tolerance

    def has_window_rule(self, payoff: str) -> bool:
        """Return whether it is on the VIX, with steps that are cells on the window."""
        is_exact = self.has_limits or self.has_exact_window
        return bool(self.payoffs[payoff].vix_rule) and not is_exact

    def benchmark_rates(self, hurst: float) -> dict[str, float]:
        return {"1": 1.0} if self.has_smooth_kernel else benchmark_rates(hurst)

    @property
    def has_steps_a_year(self) -> bool:
        """Whether the steps divide the maturity for any payoff."""
        return not all(map(self.has_window_rule, self.payoffs))

    def tolerance_of(
        self, payoff: str, measure: Measure, point: Mapping[str, Any] | None = None
    ) -> float | None:
        """`point` may hold the value of a swept tolerance."""
        label = self.payoffs[payoff]
        common = (point or {}).get(measure.tolerance_key, self.common_tolerance(measure))
        return label.tolerances.get(measure, common) if measure in label.measures else None


def at_first_point(written: dict[str, Any]) -> dict[str, Any]:
    """Return a written study with each swept key filled in."""
    sweep = written.get("sweep") or {}
    first = {key: values[0] for key, values in sweep.items()}
    return at_point(written, first, None) | {"sweep": sweep}


def overview_of(summary: xr.Dataset) -> Overview:
    return _overview(summary.attrs["study"], summary.attrs["labels"])


@functools.lru_cache(maxsize=8)
def _overview(study: str, labels: str) -> Overview:
    keys = at_first_point(json.loads(study)) | json.loads(labels)
    chosen = {key: keys["meshes"] if key == "steps" else None for key in keys.get("automatic", ())}
    if keys.get("steps_per_year") or keys.get("setting"):
        chosen["steps"] = keys["meshes"]
    return Overview.model_validate(keys | chosen)
