"""The report's sentences on each curve, and on how it was measured."""

import json
from typing import Any

import numpy as np
import xarray as xr

from rwpipe.analysis.rounding import factor
from rwpipe.presentation.cells import key_columns
from rwpipe.presentation.headline import best_curves
from rwpipe.presentation.labels import METHOD_NAMES, payoff_labels, scheme_labels
from rwpipe.presentation.points import listed, setting
from rwpipe.presentation.selection import plugins_of, served, study_of, swept_dims
from rwpipe.presentation.tables import gains_table
from rwpipe.study.schema import Study


def describe_model(study: Study) -> str:
    settings = study.model.written()
    kernel = settings.pop("kernel", None)
    for key, values in (study.sweep or {}).items():
        if key.startswith("model."):
            is_of_kernel = key.startswith("model.kernel.")
            (kernel if is_of_kernel else settings)[key.rpartition(".")[2]] = listed(values)
    return _described(settings, "model") + (
        f" with {_described(kernel, 'kernel')}" if kernel else ""
    )


def _described(written: dict[str, Any], noun: str) -> str:
    kind = written["kind"].replace("bergomi", "Bergomi").replace("stein_stein", "Stein–Stein")
    kind = kind.replace("heston", "Heston")
    keys = [f"{key} = {_shown(value)}" for key, value in written.items() if key != "kind"]
    text = ("; " if any(", " in key for key in keys) else ", ").join(keys)
    return f"the {kind.replace('_', ' ')} {noun}" + f" ({text})" * bool(keys)


def _shown(value: Any) -> str:
    if isinstance(value, dict) and {"times", "values"} <= set(value):
        values, form = value["values"], value.get("interpolation", "step")
        return f"a {form} table of {len(values)} values from {min(values):g} to {max(values):g}"
    return f"{value:g}" if isinstance(value, float) else str(value)


def findings(summary: xr.Dataset) -> dict[str, list[tuple[str, str]]]:
    """Under a heading for each payoff, (subject, sentences) pairs."""
    study, groups = study_of(summary), {}
    payoffs, schemes = payoff_labels(study), scheme_labels(study)
    keys = key_columns(swept_dims(summary))
    for name, rows in best_curves(summary).groupby("payoff", sort=False):
        label, text = payoffs[name].plain, study.named_payoffs[name].text
        groups[f"{name}: {text}" if label == name else label] = [
            (
                f"{point}H = {row.hurst}, {schemes[row.scheme]} ({METHOD_NAMES[row.method]})",
                row.finding,
            )
            for row in rows.itertuples(index=False)
            for point in ["".join(f"{key} = {cell(row)}, " for key, cell in keys.items())]
        ]
    return groups


def about_noise(summary: xr.Dataset) -> list[str]:
    """What control variates gained, or that they may help."""
    if "control_variates" not in summary["method"].values:
        is_noisy = bool(summary["samples_needed"].notnull().any())
        advice = (
            "Some levels are lost in noise. The method control_variates usually resolves them "
            "with far fewer samples."
        )
        return [advice] * (is_noisy and plugins_of(summary).get("has_hedges", True))
    gains = gains_table(summary)
    if gains.empty:
        return []
    steps = gains["steps"].max()
    finest = gains["variance_gain"][gains["steps"] == steps]
    span = " to ".join(dict.fromkeys([factor(finest.min()), factor(finest.max())]))
    return [f"At {steps} steps, control variates divide the variance of the errors by {span}."]


def _settings(study: Study) -> dict[str, str]:
    return {
        "maturity": setting(study, "maturity", "g"),
        "reference": setting(study, "reference_steps"),
        "paths": setting(study, "samples", "," * study.is_sampled),
        "seed": setting(study, "seed"),
    }


def _about_plugins(study: Study, plugins: dict[str, Any]) -> str:
    text = "".join(
        f"The plug-in {source['name']} (SHA-256 {source['sha256'][:16]}…) defines "
        f"{' and '.join(source['kinds'])}. "
        for source in plugins.get("sources", [])
    )
    if plugins and study.is_sampled and study.reference_steps:
        text += f"The reference scheme is {plugins['reference_scheme']}. "
    return text


def _about_transform(summary: xr.Dataset, study: Study, provenance: dict[str, Any]) -> str:
    keys = _settings(study)
    text = "The kernel is t^(H − ½)/Γ(H + ½), and a positive kappa reverts. " * (
        study.model.written()["kind"] == "rough_heston"
    )
    errors = summary["reference_stderr"].where(np.isinf(summary["reference_steps"]))
    if errors.notnull().any():
        text += (
            "The reference is the continuous limit, from the model's Riccati equation and Fourier "
            f"inversion, with error estimates of at most {float(errors.max()):.0e}. "
        )
    if np.isfinite(summary["reference_steps"]).any():
        text += f"Payoffs that it does not cover were measured against {keys['reference']} steps. "
    if study.is_sampled:
        text += (
            f"For each H, {keys['paths']} paths were sampled on each level, with the Philox4x32-10 "
            f"generator and seed {keys['seed']}. The levels share no Brownian path. "
        )
    if worst := max((entry["history_error"] for entry in provenance.get("tables", [])), default=0):
        text += f"Sums over the past are sums of exponentials, to a relative error of {worst:.0e}. "
    return text


def _about_schemes(study: Study) -> str:
    swept = [
        f"{k} = {listed(v)}" for k, v in (study.sweep or {}).items() if k.startswith("schemes.")
    ]
    titles = [scheme.name or scheme.title if swept else scheme.title for scheme in study.schemes]
    return "; ".join([*titles, *swept])


def methods_paragraph(summary: xr.Dataset, provenance: dict[str, Any]) -> str:
    study = study_of(summary)
    keys = _settings(study)
    steps, schemes = ", ".join(map(str, study.steps)), _about_schemes(study)
    hursts = listed(study.hurst) if len(study.hurst) > 24 else ", ".join(map(str, study.hurst))
    text = (
        f"We measured weak errors in {describe_model(study)} with maturity {keys['maturity']}, "
        f"for H = {hursts}, on meshes of {steps} steps (schemes: {schemes}), "
        f"using rwpipe {provenance['code']['version']}. "
    ) + _about_plugins(study, plugins_of(summary))
    if not study.is_paired:
        text += _about_transform(summary, study, provenance)
    elif study.is_sampled:
        errors = [entry["covariance_error"] for entry in provenance.get("factors", [])]
        accuracy = f" (measured covariance error {max(errors):.1e})" if errors else ""
        text += (
            f"For each H, {keys['paths']} paths were sampled on a reference mesh of "
            f"{keys['reference']} steps with the {study.factor.replace('_', '-')} factor"
            f"{accuracy} and the Philox4x32-10 generator with "
            f"seed {keys['seed']}. Every level is given the Brownian increments of the reference "
            "path, and standard errors are those of the paired differences. "
        )
    text += "".join(f"{remark} " for remark in json.loads(summary.attrs.get("remarks", "[]")))
    if "control_variates" in study.methods:
        pilot = provenance.get("controls", {}).get("pilot")
        count = f"{pilot['paths']:,} " if pilot and isinstance(pilot["paths"], int) else ""
        text += (
            "The control variates are the gains of hedging strategies along each path, whose "
            f"means are zero on every level. Their coefficients were fitted on {count}"
            "further, independent paths. "
        )
    if any(isinstance(entry, dict) for entry in study.payoffs.values()):
        interest = " at zero interest"
        if study.asset_mean == "forward":
            interest = ", and discounted; the rate and the dividend are continuously compounded"
        text += f"Options were priced by Romano–Touzi conditioning{interest}. "
    if study.sweep and study.is_sampled:
        text += "Points of the sweep with one seed share random numbers, so their noise is alike. "
    has_exact = "exact" in served(summary)["method"].values
    if has_exact and not study.is_paired:
        text += "Exact values on each mesh were computed from the scheme's own transform. "
    elif has_exact:
        text += (
            "Exact values, on each mesh and in the continuous limit, were computed with no "
            "sampling, from Gaussian moment formulas or by Fourier inversion. "
        )
    text += (
        "Each rate is minus the least-squares slope of the logarithm of the error on that of the "
        "step count, and is given only where the local slopes are close to a power law's."
    )
    if study.is_sampled:
        text += (
            " It rests on neighbouring levels whose error stands clear of the noise, and its 95% "
            "interval follows from the delta method with the full covariance between levels."
        )
    return text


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
