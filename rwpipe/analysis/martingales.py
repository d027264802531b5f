"""The sample means of X and of the asset, which are known if a scheme is a martingale."""

from rwpipe.analysis.case import Case
from rwpipe.analysis.checks import Check, Outcome, Scores
from rwpipe.analysis.records import Measured
from rwpipe.analysis.shard import SampledStatistics
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.level_values import OWN_LIMIT, REFERENCE
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import brief
from rwpipe.words import counted, some_of


class Martingales:
    """A gap fails the run under a scheme that claims to be one. Under another it is a finding."""

    def __init__(self, study: Study, points: int) -> None:
        self._study = study
        self._claimed, self._unclaimed = Scores(study.paths, points), Scores(study.paths, points)
        self._unclaimed_gaps: list[tuple[str, int, float]] = []  # scheme, steps, standard errors

    def add(self, case: Case, sampled: SampledStatistics) -> dict[str, Measured[Floats]]:
        """Return the means on each level, by the summary's names for them."""
        study, hurst, scheme = self._study, case.hurst, case.scheme
        means: dict[str, Measured[Floats]] = {}
        if not study.needs_paths:
            return {}
        martingales = {"mean_x": (sampled.x, 0.0, "X")}
        if study.forward is not None:
            martingales["mean_asset"] = sampled.plain(study.forward), 1.0, "the asset"
        is_claimed = study.is_martingale(scheme, hurst)
        scores = self._claimed if is_claimed else self._unclaimed
        with_finest = (
            is_claimed
            and study.reference_scheme.is_martingale
            and case.places[-1] in study.design.levels_behind(scheme)
            and study.levels[case.places[-1]].steps == study.reference_steps
        )
        judged = slice(REFERENCE if with_finest else OWN_LIMIT)
        for name, (statistics, mean, what) in martingales.items():
            (found,) = case.sampled_means(statistics)
            where = f"{what} at H = {brief(hurst)} with {scheme.label}"
            gaps, stderr = found.values[judged] - mean, found.value_stderr[judged]
            scores.add(gaps, stderr, found.scale, where)
            if not is_claimed:
                sizes = zip(
                    case.steps, scores.in_standard_errors(gaps, stderr, found.scale), strict=True
                )
                self._unclaimed_gaps += [(scheme.name or scheme.title, *own) for own in sizes]
            means[name] = Measured(found.values[:OWN_LIMIT], found.value_stderr[:OWN_LIMIT])
        return means

    def checks(self) -> list[Check]:
        study, defects = self._study, self._unclaimed
        if not study.needs_paths:
            return []
        checks = self._known_defects()
        if not study.is_sampled:
            message = "Nothing is sampled; E X = 0 holds by construction."
            return [Check("martingale", Outcome.PASSED, message), *checks]
        if self._claimed.count:
            claim = "X has mean 0"
            if study.forward:
                claim += f" and the asset's mean is the {study.asset_mean}"
            if defects.count:
                claim += " under the schemes that claim it"
            checks.append(self._claimed.check("martingale", claim, "THE MARTINGALE CHECK FAILS"))
        if defects.count and not defects.passed:
            checks.append(self._shown_defects())
        return checks

    def _shown_defects(self) -> Check:
        defects = self._unclaimed
        shown = [(s, steps) for s, steps, gap in self._unclaimed_gaps if not defects.allows(gap)]
        named = some_of(dict.fromkeys(f"“{scheme}”" for scheme, _ in shown))
        finest = max(steps for _, steps in shown)
        meshes = f" on up to {counted(finest, 'step')}" if finest < self._study.steps[-1] else ""
        details = (
            f"The mean of {defects.where} is off by {defects.worst:.1f} standard errors; the "
            "martingale table has every level. A defect is part of its scheme's errors, and "
            "breaks put–call parity."
        )
        message = f"The sample shows a martingale defect under {named}{meshes}."
        return Check.warning("martingale defect", message, details)

    def _known_defects(self) -> list[Check]:
        """Warn of a scheme that is a martingale except with some parameters."""
        study = self._study
        for scheme in (scheme for scheme in study.schemes if scheme.is_martingale):
            if failing := [h for h in study.hurst if not study.is_martingale(scheme, h)]:
                message = (
                    f"Under {scheme.label} the asset is no martingale on {study.steps[0]} steps "
                    f"at H = {brief(failing[0])}."
                )
                details = "The defect is part of that scheme's errors, and breaks put–call parity."
                return [Check.warning("martingale defect", message, details)]
        return []
