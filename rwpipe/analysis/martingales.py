"""The sample means of X and of the asset, which are known if a scheme is a martingale."""

from rwpipe.analysis.cautions import some_of
from rwpipe.analysis.checks import Check, Scores
from rwpipe.analysis.curves import sampled_curve
from rwpipe.analysis.records import Measured
from rwpipe.analysis.sampled import SampledStatistics
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.curve import OWN_LIMIT, REFERENCE
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.study.schema import Study


class Martingales:
    """A gap fails the run under a scheme that claims to be one. Under another it is a finding."""

    def __init__(self, study: Study, points: int) -> None:
        self._study = study
        self._claimed, self._unclaimed = Scores(study.paths, points), Scores(study.paths, points)
        self._largest_gaps: dict[str, float] = {}

    def add(
        self, hurst: float, scheme: Scheme, sampled: SampledStatistics
    ) -> dict[str, Measured[Floats]]:
        """The means on each level, by the summary's names for them."""
        study, means = self._study, {}
        martingales = {"mean_x": (sampled.x, 0.0, "X")}
        if study.forward is not None:
            martingales["mean_asset"] = sampled.payoffs[study.forward], 1.0, "the asset"
        is_claimed = study.is_martingale(scheme, hurst)
        scores = self._claimed if is_claimed else self._unclaimed
        with_finest = is_claimed and study.is_paired and study.reference_scheme.is_martingale
        judged = slice(REFERENCE if with_finest else OWN_LIMIT)
        for name, (statistics, mean, what) in martingales.items():
            curve = sampled_curve(study, scheme, statistics)
            where = f"{what} at H = {hurst} with {scheme.label}"
            gaps, stderr = curve.values[judged] - mean, curve.value_stderr[judged]
            gap = scores.add(gaps, stderr, curve.scale, where)
            if not is_claimed:
                self._largest_gaps[scheme.label] = max(gap, self._largest_gaps.get(scheme.label, 0))
            means[name] = Measured(curve.values[:OWN_LIMIT], curve.value_stderr[:OWN_LIMIT])
        return means

    def checks(self) -> list[Check]:
        study, defects = self._study, self._unclaimed
        checks = self._known_defects()
        if not study.is_sampled:
            message = "Nothing is sampled; E X = 0 holds by construction."
            return [Check("martingale", "passed", message), *checks]
        if self._claimed.count:
            claim = "X has mean 0"
            claim += f" and the asset has mean {study.asset_mean}" * bool(study.forward)
            claim += " under the schemes that claim it" * bool(defects.count)
            checks.append(self._claimed.check("martingale", claim, "THE MARTINGALE CHECK FAILS"))
        if defects.count and not defects.passed:
            named = [f"“{s}”" for s, gap in self._largest_gaps.items() if not defects.allows(gap)]
            message = f"The sample shows a martingale defect under {some_of(named)}."
            details = (
                f"The mean of {defects.where} is off by {defects.worst:.1f} standard errors; the "
                "martingale table has every level. A defect is part of its scheme's errors, and "
                "breaks put–call parity."
            )
            checks.append(Check("martingale defect", "warning", message, details))
        return checks

    def _known_defects(self) -> list[Check]:
        """Of schemes that are martingales except with some parameters."""
        study = self._study
        for scheme in (scheme for scheme in study.schemes if scheme.is_martingale):
            if failing := [h for h in study.hurst if not study.is_martingale(scheme, h)]:
                message = (
                    f"Under {scheme.label} the asset is no martingale on {study.steps[0]} steps "
                    f"at H = {failing[0]}."
                )
                details = "The defect is part of that scheme's errors, and breaks put–call parity."
                return [Check("martingale defect", "warning", message, details)]
        return []
