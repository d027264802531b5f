"""The report's account of how a study was measured, for a paper's methods section."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.analysis.rounding import count, factor
from rwpipe.numerics.designs import Coupling
from rwpipe.presentation.labels import describe_model, listed, setting
from rwpipe.presentation.selection import on_common_meshes, served
from rwpipe.presentation.tables import gains_table
from rwpipe.study.sweeps import brief


def plugins_of(summary: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(summary.attrs.get("plugins", "{}")))


def about_noise(summary: xr.Dataset) -> list[str]:
    """Say what control variates gained, or that they may help."""
    if "control_variates" not in summary["method"].values:
        if not (summary["samples_needed"].notnull().any() and overview_of(summary).has_hedges):
            return []
        return [
            "Under monte_carlo, some levels are lost in noise. The method control_variates "
            "usually resolves them with far fewer samples."
        ]
    if overview_of(summary).meshes_by_maturity:  # They have no mesh in common to be told on.
        return []
    gains = gains_table(on_common_meshes(summary))
    if gains.empty:
        return []
    steps = gains["steps"].max()
    finest = gains["variance_gain"][gains["steps"] == steps]
    span = " to ".join(dict.fromkeys([factor(finest.min()), factor(finest.max())]))
    return [f"At {steps} steps, control variates divide the variance of the errors by {span}."]


def methods_paragraph(summary: xr.Dataset, provenance: dict[str, Any]) -> str:
    overview = overview_of(summary)
    sentences = [
        _about_study(overview, provenance),
        *about_plugins(overview, plugins_of(summary)),
        *_about_limits(summary, overview),
        *_about_sampling(summary, overview, provenance),
        *_about_rounds(summary, overview),
        *json.loads(summary.attrs.get("remarks", "[]")),
        *_about_controls(overview, provenance),
        *about_payoffs(overview),
        *_about_exact_method(summary, overview),
        *_about_extrapolation(summary),
        *_about_rates(overview),
    ]
    return " ".join(sentences)


def _about_study(overview: Overview, provenance: dict[str, Any]) -> str:
    swept = [f"{k} = {listed(v)}" for k, v in overview.sweep.items() if k.startswith("schemes.")]
    titles = [scheme.shown if swept else scheme.title for scheme in overview.schemes]
    steps, hurst = ", ".join(map(str, overview.steps)), overview.hurst
    if overview.meshes_by_maturity:
        steps = f"{overview.steps[0]} to {overview.steps[-1]}"
    hursts = listed(hurst) if len(hurst) > 24 else ", ".join(map(brief, hurst))
    return (
        f"We measured weak errors in {describe_model(overview)} with maturity "
        f"{setting(overview, 'maturity')}, for H = {hursts}, on meshes of {steps} steps "
        f"(schemes: {'; '.join([*titles, *swept])}), using rwpipe {provenance['code']['version']}."
    )


def about_plugins(overview: Overview, plugins: dict[str, Any]) -> Iterator[str]:
    for source in plugins.get("sources", []):
        yield (
            f"The plug-in {source['name']} (SHA-256 {source['sha256'][:16]}…) defines "
            f"{' and '.join(source['kinds'])}."
        )
    if plugins and overview.is_sampled and (overview.reference_steps or overview.automatic):
        yield f"The reference scheme is {plugins['reference_scheme']}."


def _about_limits(summary: xr.Dataset, overview: Overview) -> Iterator[str]:
    if not overview.has_limits:
        return
    if overview.model["kind"] == "rough_heston":
        yield "The kernel is t^(H − ½)/Γ(H + ½), and a positive kappa reverts."
    errors = summary["reference_stderr"].where(np.isinf(summary["reference_steps"]))
    if errors.notnull().any():
        yield (
            "The reference is the continuous limit, from the model's Riccati equation and Fourier "
            f"inversion, with error estimates of at most {float(errors.max()):.0e}."
        )
    if np.isfinite(summary["reference_steps"]).any():
        steps = _chosen(summary, overview, "reference_steps")
        yield f"For payoffs that it does not cover, the reference mesh has {steps} steps."


def _chosen(summary: xr.Dataset, overview: Overview, key: str) -> str:
    """Return a key's value, or the range of those that were chosen for it."""
    if key not in overview.automatic:
        return setting(overview, key)
    values = summary["paths" if key == "samples" else key].values
    if not len(values := values[np.isfinite(values)]):  # A selection may hold only exact values.
        return "further"
    return " to ".join(dict.fromkeys(count(end) for end in (values.min(), values.max())))


def _about_rounds(summary: xr.Dataset, overview: Overview) -> Iterator[str]:
    if overview.measures_steps:
        ends = summary["finest_steps"].values
        sooner = f", and some cases stop at {count(ends.min())} steps" if np.ptp(ends) else ""
        yield (
            f"The meshes were refined in rounds{sooner}. A mesh passes if its bias, with two "
            "standard errors added, is within half of the tolerance. The measured steps are those "
            "of the coarsest mesh from which all finer ones pass. Rates leave out the meshes below "
            "1/32 of the finest."
        )
    if "samples" in overview.automatic and overview.is_sampled:
        yield (
            "The number of paths was chosen on scouting paths with other random numbers, and was "
            "raised only if the study's question was still open."
        )


def _about_sampling(
    summary: xr.Dataset, overview: Overview, provenance: dict[str, Any]
) -> Iterator[str]:
    if not overview.is_sampled:
        return
    opening = f"For each H, {_chosen(summary, overview, 'samples')} paths were sampled on"
    seed = setting(overview, "seed")
    match overview.coupling:
        case Coupling.PAIRED if not overview.makes_paths:
            yield (
                f"{opening} the VIX's window alone, from its principal components, with the "
                f"Philox4x32-10 generator and seed {seed}. The reference has "
                f"{_chosen(summary, overview, 'reference_steps')} cells. All levels share their "
                "normals, and standard errors are those of the paired differences."
            )
        case Coupling.PAIRED:
            steps = _chosen(summary, overview, "reference_steps")
            errors = [entry["covariance_error"] for entry in provenance.get("factors", [])]
            accuracy = f" (measured covariance error {max(errors):.1e})" if errors else ""
            by = f"the {overview.factor.replace('_', '-')} factor{accuracy} and "
            yield (
                f"{opening} a reference mesh of {steps} steps with "
                f"{'' if 'tables' in provenance else by}the Philox4x32-10 "
                f"generator with seed {seed}. Every level is given the Brownian increments of the "
                "reference path, and standard errors are those of the paired differences."
            )
        case Coupling.SEPARATE:
            yield (
                f"{opening} each level, with the Philox4x32-10 generator and seed {seed}. The "
                "levels share no Brownian path."
            )
    if worst := max((entry["history_error"] for entry in provenance.get("tables", [])), default=0):
        yield f"Sums over the past are sums of exponentials, to a relative error of {worst:.0e}."


def _about_controls(overview: Overview, provenance: dict[str, Any]) -> Iterator[str]:
    if "control_variates" in overview.methods:
        yield about_hedges(overview, provenance)


def about_hedges(overview: Overview, provenance: dict[str, Any]) -> str:
    pilot = provenance.get("controls", {}).get("pilot")
    paths = f"{pilot['paths']:,} " if pilot and isinstance(pilot["paths"], int) else ""
    kinds = "the gains of hedging strategies along each path"
    if any(map(overview.has_window_rule, overview.payoffs)):
        of_vix = "functions of the factors of the VIX"
        kinds = f"{kinds}, and {of_vix}" if overview.makes_paths else of_vix
    return (
        f"The control variates are {kinds}, whose "
        f"means are zero on every level. Their coefficients were fitted on {paths}"
        "further, independent paths."
    )


def about_payoffs(overview: Overview) -> Iterator[str]:
    if any(label.is_struck_on_asset for label in overview.payoffs.values()):
        interest = " at zero interest"
        if overview.asset_mean == "forward":
            interest = ", and discounted; the rate and the dividend are continuously compounded"
        yield f"Options were priced by Romano–Touzi conditioning{interest}."
    if any(map(overview.has_window_rule, overview.payoffs)):
        yield "A level of n steps has n cells on the VIX's window."
    if any(label.delta for label in overview.payoffs.values()):
        yield "A strike by delta has that forward delta at the model's own implied volatility."
    yield from dict.fromkeys(label.method for label in overview.payoffs.values() if label.method)
    if overview.sweep and overview.is_sampled:
        yield "Points of the sweep with one seed share random numbers, so their noise is alike."


def _about_exact_method(summary: xr.Dataset, overview: Overview) -> Iterator[str]:
    if "exact" not in served(summary)["method"].values:
        return
    if overview.has_limits:
        yield "Exact values on each mesh were computed from the scheme's own transform."
    else:
        yield (
            "Exact values, on each mesh and in the continuous limit, were computed with no "
            "sampling, from Gaussian moment formulas, by Fourier inversion or by quadrature."
        )


def _about_extrapolation(summary: xr.Dataset) -> Iterator[str]:
    is_known = summary["limit"].notnull()
    if (is_known & summary["limit_is_exact"]).any():
        yield "The bias is the value less the limit, which is computed wherever a formula gives it."
    else:
        yield "The bias is the value less the limit."
    if (is_known & ~summary["limit_is_exact"]).any():
        yield (
            "An extrapolated limit comes from a Bayesian regression of the values on several "
            "meshes of the reference path on powers of the step count. Its interval covers the "
            "noise and the bias that is left."
        )


def _about_rates(overview: Overview) -> Iterator[str]:
    yield (
        "Each rate is minus the least-squares slope of the logarithm of the bias on that of the "
        "step count, and is given only where the local slopes are close to a power law's."
    )
    if overview.is_sampled:
        yield (
            "It rests on neighbouring levels whose bias stands clear of the noise, and its 95% "
            "interval follows from the delta method with the full covariance between levels."
        )


def bibtex(provenance: dict[str, Any]) -> str:
    code = provenance["code"]
    note = f",\n  note    = {{commit {code['commit']}}}" if code["commit"] else ""
    return f"""@software{{rwpipe,
  title   = {{rwpipe: convergence of simulation schemes for rough volatility}},
  author  = {{{{The rwpipe developers}}}},
  version = {{{code["version"]}}}{note}
}}

@misc{{BayerHallTempone,
  title         = {{Weak error rates for option pricing under linear rough volatility}},
  author        = {{Bayer, Christian and Hall, Eric Joseph and Tempone, Ra{{\\'u}}l}},
  eprint        = {{2009.01219}},
  archivePrefix = {{arXiv}}
}}"""
