"""The report's sentences: what was found, and how."""

import pandas as pd
import xarray as xr

from rwpipe.presentation.readable import METHOD_NAMES, factor, plus_minus
from rwpipe.presentation.tables import gains_table, rates_table
from rwpipe.study.schema import Study

_FEW = 4
_SAMPLED_SUBJECTS = {
    "monte_carlo": "Monte Carlo",
    "control_variates": "Monte Carlo with control variates",
}


def describe_model(study: Study) -> str:
    settings = study.model.written()
    kind = settings.pop("kind").replace("bergomi", "Bergomi").replace("stein_stein", "Stein–Stein")
    listed = ", ".join(
        f"{key} = {value:g}" if isinstance(value, float) else f"{key} = {value}"
        for key, value in settings.items()
    )
    return f"the {kind.replace('_', ' ')} model" + f" ({listed})" * bool(listed)


def findings(summary: xr.Dataset, study: Study) -> list[tuple[str, list[tuple[str, str]]]]:
    """Per payoff: a heading, and (subject, sentences) pairs. Exact rates come first."""
    table, groups = rates_table(summary), []
    for name, payoff in study.named_payoffs.items():
        served = table[(table["payoff"] == name) & (table["verdict"] != "not_available")]
        method = served["method"].iloc[-1] if len(served) else "exact"
        lines = []
        for scheme in study.schemes:
            rows = table[(table["payoff"] == name) & (table["scheme"] == scheme.label)]
            own = rows[rows["method"] == method]
            suffix = f", {scheme.label}" * (len(study.schemes) > 1) + f" ({METHOD_NAMES[method]})"
            if len(own) > _FEW:
                lines.append((f"H from {study.hurst[0]} to {study.hurst[-1]}{suffix}", _range(own)))
                continue
            for row in own.itertuples():
                text = f"{row.finding} {_beside(summary, rows, row)}"
                lines.append((f"H = {row.hurst}{suffix}", text.strip()))
        groups.append((f"{name}: {payoff.text}", lines))
    return groups


def about_noise(summary: xr.Dataset) -> list[str]:
    """What control variates gained, or that they may help."""
    if "control_variates" not in summary["method"].values:
        is_noisy = bool(summary["samples_needed"].notnull().any())
        advice = (
            "Some levels are lost in noise. The method control_variates usually resolves them "
            "with far fewer samples."
        )
        return [advice] * is_noisy
    gains = gains_table(summary)
    if gains.empty:
        return []
    steps = gains["steps"].max()
    finest = gains["variance_gain"][gains["steps"] == steps]
    span = " to ".join(dict.fromkeys([factor(finest.min()), factor(finest.max())]))
    return [f"At {steps} steps, control variates divide the variance of the errors by {span}."]


def _beside(summary: xr.Dataset, rows: pd.DataFrame, row: pd.Series) -> str:
    if row.method == "exact":
        other = rows[(rows["hurst"] == row.hurst) & (rows["method"] != "exact")].dropna(
            subset="rate"
        )
        return " ".join(
            f"{_SAMPLED_SUBJECTS[r.method]}, against its reference mesh, measures "
            f"{r.rate:.3f} ± {r.rate_high - r.rate:.3f}."
            for r in other.itertuples()
        )
    curve = summary.sel(
        {"hurst": row.hurst, "scheme": row.scheme, "payoff": row.payoff, "method": row.method}
    )
    value = plus_minus(float(curve["reference"]), float(curve["reference_stderr"]))
    return f"The value on the reference mesh is {value} (one standard error)."


def _range(rows: pd.DataFrame) -> str:
    rated = rows.dropna(subset="rate")
    if rated.empty:
        return "No rate can be given at any H; the table of rates says why."
    low, high = rated.loc[rated["rate"].idxmin()], rated.loc[rated["rate"].idxmax()]
    text = (
        f"The rate lies between {low.rate:.3f} (H = {low.hurst}) "
        f"and {high.rate:.3f} (H = {high.hurst})."
    )
    if len(rated) < len(rows):
        text += f" At {len(rows) - len(rated)} values of H there is no rate."
    return text + " No theorem covers this case." * bool((rated["verdict"] == "no_theorem").all())


def methods_paragraph(study: Study, provenance: dict) -> str:
    steps, schemes = ", ".join(map(str, study.steps)), "; ".join(s.identity for s in study.schemes)
    text = (
        f"We measured weak errors in {describe_model(study)} with maturity {study.maturity:g}, for "
        f"H = {', '.join(map(str, study.hurst))}, on meshes of {steps} steps (schemes: {schemes}), "
        f"using rwpipe {provenance['code']['version']}. "
    )
    if study.is_sampled:
        accuracy = max(factor["covariance_error"] for factor in provenance["factors"])
        text += (
            f"For each H, {study.paths:,} paths were sampled on a reference mesh of "
            f"{study.reference.steps} steps with the {study.factor.replace('_', '-')} factor "
            f"(measured covariance error {accuracy:.1e}) and the Philox4x32-10 generator with "
            f"seed {study.seed}. Every level shares its Brownian increments with the reference "
            "path, and standard errors are those of the paired differences. "
        )
    if pilot := provenance.get("controls", {}).get("pilot"):
        text += (
            "The control variates are the gains of hedging strategies along each path, whose "
            f"means are zero on every level. Their coefficients were fitted on {pilot['paths']:,} "
            "further, independent paths. "
        )
    if any(isinstance(entry, dict) for entry in study.payoffs.values()):
        text += "Options were priced by Romano–Touzi conditioning at zero interest. "
    if study.exact_payoffs:
        text += (
            "Exact values, on each mesh and in the continuous limit, were computed with no "
            "sampling, from Gaussian moment formulas or by Fourier inversion. "
        )
    return text + (
        "Each rate is minus the least-squares slope of the logarithm of the error on that of the "
        "step count, over neighbouring levels whose error exceeds three standard errors. Its 95% "
        "interval follows from the delta method with the full covariance between levels."
    )


def bibtex(provenance: dict) -> str:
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
