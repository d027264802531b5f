"""The jobs and files at one point of a study.

Every name holds a hash of all that fixes the content. An edit therefore asks for new names
exactly where something must be recomputed, and overwrites no data. For the same reason, two points
of a sweep share whatever they both name.
"""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rwpipe.numerics.payoffs.base import Parity, Payoff
from rwpipe.numerics.payoffs.observables import X
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.planning import cost
from rwpipe.planning.jobs import Job, Settings
from rwpipe.storage.files import Source, key_of
from rwpipe.storage.layout import next_layout
from rwpipe.storage.packs import pack_size_for
from rwpipe.storage.result import Samples
from rwpipe.storage.store import CONTROLLED_PREFIX, PLAIN_PREFIX, STATISTICS_ONLY, Layout, Store
from rwpipe.study.identity import model_identity, paths_identity
from rwpipe.study.kinds import digests_of
from rwpipe.study.pools import Places
from rwpipe.study.recording import Output
from rwpipe.study.schema import Study
from rwpipe.study.targets import Target, limits, targets
from rwpipe.version import CONTROLS_VERSION, VIX_CONTROLS_VERSION, __version__

_SMALL_BYTES, _SMALL_RECORDS = 2**28, 2000


def hurst_label(hurst: float) -> str:
    """The one spelling of H in names: the shortest that reads back as the same float."""
    return f"H{hurst!r}"


def array_name(output: Output) -> str:
    """Return the name of an output's array, from all that fixes its values."""
    if len(output.payoffs) > 1:
        parts = [array_name(Output.of(payoff, output.is_controlled)) for payoff in output.payoffs]
        return f"joint_{key_of(parts)}"
    identity = output.payoffs[0].identity()
    if output.is_controlled:
        version = VIX_CONTROLS_VERSION if isinstance(output.payoffs[0], Vix) else CONTROLS_VERSION
        return f"{CONTROLLED_PREFIX}{key_of([identity, version])}"
    return f"{PLAIN_PREFIX}{key_of(identity)}"


def _identities(payoffs: Iterable[Payoff]) -> list[str]:
    return sorted(key_of(payoff.identity()) for payoff in payoffs)


@dataclass(frozen=True, eq=False)
class PointPlan:
    """The jobs and keys of a study with no sweep: one point of a sweep, or a pool of some."""

    study: Study
    root: Path
    settings: Settings
    places: Places

    @functools.cached_property
    def source(self) -> Source:
        return Source(self.root)

    def _named(self, hurst: float, *content: Any) -> str:
        return f"{hurst_label(hurst)}-{key_of([hurst, self.study.maturity, *content])}"

    @functools.cached_property
    def _model_key(self) -> dict[str, Any]:
        return model_identity(self.study)

    @functools.cached_property
    def _paths_identity(self) -> dict[str, Any]:
        return paths_identity(self.study)

    def _job(self, stage: str, name: str, hurst: float, *needs: Job, part: int = 0) -> Job:
        return Job(stage, name, hurst, part, needs, self.places)

    def _kernel_key(self, hurst: float) -> Any:
        digests = digests_of(self.study.model_parts)
        return [self._model_key, digests] if digests else repr(self.study.model.kernel(hurst))

    def factor_job(self, hurst: float) -> Job:
        key = self.study.design.setup_key(self._kernel_key(hurst), self.store_identity(hurst))
        return self._job("factor", self._named(hurst, *key), hurst)

    def factor_file(self, hurst: float) -> str:
        return f"factors/{self.factor_job(hurst).name}.npz"

    def spectrum_files(self, hurst: float) -> dict[Target, str]:
        if not cost.has_spectra(self.study):
            return {}
        files = {}
        for target in targets(self.study):
            content = self._kernel_key(hurst), target.name, digests_of([target.scheme]), __version__
            files[target] = f"spectra/{self._named(hurst, *content)}-n{target.steps or 'inf'}.json"
        return files

    def coefficient_files(self, hurst: float) -> dict[Payoff, str]:
        """The fit depends on neither the seed nor the other payoffs."""
        paths = self.store_identity(hurst) | {"seed": None}
        return {
            output.payoffs[0]: f"controls/{self._named(hurst, paths, name)}.json"
            for output, name in self._kept.items()
            if output.is_controlled
        }

    def store_identity(self, hurst: float) -> dict[str, Any]:
        """All that fixes the numbers of a store. The sample count and the payoffs do not."""
        return self._paths_identity | {"hurst": hurst}

    @functools.cached_property
    def _kept(self) -> dict[Output, str]:
        return {output: array_name(output) for output in self.study.recording.kept}

    @functools.cached_property
    def statistics_only(self) -> dict[str, Output]:
        """The arrays of each store that have records and no chunks."""
        outputs = self.study.recording.summarised
        return {f"{STATISTICS_ONLY}/{array_name(output)}": output for output in outputs}

    @functools.cached_property
    def outputs(self) -> dict[str, Output]:
        """What each array holds, apart from those of the observables."""
        return {name: output for output, name in self._kept.items()} | self.statistics_only

    @functools.cached_property
    def arrays(self) -> dict[str, str]:
        """The zarr arrays of each store, with their descriptions."""
        arrays = {own.name: own.description for own in self.study.recording.observables}
        if not self.study.needs_paths:
            arrays[X.name] = "the first factor of the forward variance on the VIX's window"
        for output, name in self._kept.items():
            text = output.payoffs[0].text
            arrays[name] = f"{text}, less its control" if output.is_controlled else text
        return arrays

    def _controlled_form(self, payoff: Payoff) -> tuple[str, float, float]:
        """Return the array, the sign and the offset that give a payoff less its control."""
        is_hedged = Output.of(payoff, is_controlled=True) in self._kept
        parity = Parity(payoff) if is_hedged else payoff.out_of_the_money
        return self._kept[Output.of(parity.payoff, is_controlled=True)], parity.sign, parity.offset

    def samples(self, hurst: float) -> Samples:
        study, name = self.study, f"samples/{self._named(hurst, self.store_identity(hurst))}.zarr"
        named, controlled = study.named_payoffs, {}
        if study.recording.controlled_payoffs:
            controlled = {own: self._controlled_form(payoff) for own, payoff in named.items()}
        return Samples(
            hurst=hurst,
            store=Store(self.source, name, study.keeps_values),
            paths=study.design.paths,
            arrays=list(self.arrays),
            payoffs={own: self._kept[Output.of(payoff)] for own, payoff in named.items()},
            statistics_only=list(self.statistics_only),
            controlled=controlled,
            sums=study.weighted_sums,
            extra_levels=len(study.extra_levels),
        )

    @functools.cached_property
    def all_samples(self) -> list[Samples]:
        return [self.samples(hurst) for hurst in self.study.hurst if self.study.is_sampled]

    def layout(self, hurst: float) -> Layout:
        identity = self.store_identity(hurst)
        return {
            "identity": identity,
            "levels": identity["levels"],
            "shard_size": self.study.paths_per_shard,
            "paths": self.study.paths,
            "arrays": self.arrays,
        }

    @functools.cached_property
    def _layouts(self) -> list[Layout]:
        """The layouts that the stores will have. A store that exists keeps its shard size."""
        return [next_layout(s.store, self.layout(s.hurst)) for s in self.all_samples]

    @property
    def has_packs(self) -> bool:
        return any("pack_size" in layout for layout in self._layouts)

    @functools.cached_property
    def reading_effort(self) -> float:
        """The work of checking all its samples, in units of what takes only a moment."""
        study, arrays = self.study, len(self.arrays)
        shards = sum(math.ceil(study.paths / layout["shard_size"]) for layout in self._layouts)
        size = 8 * study.paths * len(study.levels) * arrays * len(study.hurst) if shards else 0
        effort = max(size / _SMALL_BYTES, shards * arrays / _SMALL_RECORDS)
        return math.inf if self.has_packs else effort

    @functools.cached_property
    def parts(self) -> int:
        """The sampling jobs per H. Job j takes the shards or packs j, j + parts, …"""
        settings, study = self.settings, self.study
        seconds = cost.sampling_seconds(study, study.paths) / settings.cores
        fitting = math.ceil(seconds / cost.cluster_job_seconds(settings.longest_minutes))
        automatic = min(fitting, 1000) if settings.on_cluster else 1
        shards = cost.shard_count(study)
        return min(settings.jobs_per_hurst or automatic, math.ceil(shards / pack_size_for(shards)))

    def sampling_jobs(self, hurst: float) -> list[Job]:
        needs = [self.factor_job(hurst)]
        if files := sorted(self.coefficient_files(hurst).values()):
            needs.append(self._job("controls", self._named(hurst, files), hurst, *needs))
        recorded = sorted([*self.arrays, *self.statistics_only])
        content = [self.store_identity(hurst), self.study.paths, recorded, self.parts]
        if not self.study.keeps_values:
            content.append("statistics")
        name = self._named(hurst, *content)
        parts = (
            self._job("sample", f"{name}-{j}", hurst, *needs, part=j) for j in range(self.parts)
        )
        return [*needs, *parts]

    def _reference_job(self, hurst: float) -> Job:
        study, wanted = self.study, limits(self.study)
        payoffs = _identities(study.limit_payoffs)
        code = __version__, digests_of([*study.model_parts, *(t.scheme for t in wanted)])
        name = self._named(hurst, self._model_key, [t.name for t in wanted], payoffs, code)
        return self._job("reference", name, hurst)

    def _exact_jobs(self, hurst: float) -> list[Job]:
        study, files = self.study, list(self.spectrum_files(hurst).values())
        spectrum = [self._job("spectrum", self._named(hurst, files), hurst)] if files else []
        payoffs = _identities(study.exact_payoffs)
        meshes = (
            [target.name for target in targets(study)],
            study.is_sampled and study.reference_steps,
        )
        code = __version__, digests_of([*study.model_parts, *(t.scheme for t in targets(study))])
        name = self._named(hurst, self._model_key, meshes, payoffs, code)
        return [*spectrum, self._job("exact", name, hurst, *spectrum)]

    def value_jobs(self, hurst: float) -> list[Job]:
        """Return the jobs that need no paths."""
        reference = [self._reference_job(hurst)] if self.study.limit_payoffs else []
        return reference + (self._exact_jobs(hurst) if self.study.exact_payoffs else [])
