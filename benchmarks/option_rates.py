"""The figure and slopes of docs/gallery.md, from the result of `rwpipe run rough_bergomi`."""

import sys
from typing import Any

import numpy as np
import xarray as xr

from rwpipe import open_results, run_study
from rwpipe.installation import HOME
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.presentation.figures import layout, marks, style

OPTIONS = {"put 0.8": {"put": 0.8}, "atm": {"call": 1.0}, "call 1.2": {"call": 1.2}}


def draw(column: Any, summary: xr.Dataset, reference_steps: float, title: str) -> None:
    """Above, the errors. Below, the same over n^−γ − N^−γ, which is flat where the rate is γ."""
    rate, steps = 3 * float(summary["hurst"]) + 0.5, summary["steps"].values
    law = steps**-rate - reference_steps**-rate
    for index, name in enumerate(OPTIONS):
        curve, look = summary.sel(payoff=name), style.look(index)
        marks.draw_errors(column[0], steps, curve, "error", look, name.replace("atm", "call 1"))
        column[1].errorbar(steps, curve["error"] / law, Z_95 * curve["error_stderr"] / law, **look)
        print(f"{title}, {name}: local slopes", curve["local_slope"].values.round(2))
        print("  errors", *(f"{error:.2e}" for error in curve["error"].values))
    guide = 1.5 * float(np.abs(summary["error"].sel(payoff=list(OPTIONS))[:, 0]).max()) / law[0]
    column[0].plot(steps, guide * law, "--", color=style.GREY, label=r"rate $\gamma = 3H + 1/2$")
    column[0].set_title(title)
    column[1].axhline(0, color=style.GREY, linewidth=0.8)
    for axes in column:
        layout.steps_axis(axes, steps)
    column[0].set(yscale="log", ylabel="|weak error|")


def main(result: str) -> None:
    steps = [2**k for k in range(2, 15)]
    exact = run_study("rough_stein_stein", methods="exact", hurst=0.1, steps=steps, payoffs=OPTIONS)
    with style.styled():
        sheet = layout.Sheet(4)
        title = "rough Stein–Stein, $H$ = 0.1: exact, $N = \\infty$"
        draw(sheet.axes[::2], exact.squeeze(), np.inf, title)
        title = "rough Bergomi, $H$ = 0.07: sampled, $N$ = 4096"
        draw(sheet.axes[1::2], open_results(result).squeeze(), 4096, title)
        sheet.axes[2].set_ylabel(r"weak error / $(n^{-\gamma} - N^{-\gamma})$")
        sheet.shared_legend()
        sheet.finished().savefig(HOME / "docs/figures/gallery/option_rates.png", dpi=130)


if __name__ == "__main__":
    main(*sys.argv[1:])
