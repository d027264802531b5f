"""Which jobs a study needs and what each writes. The Snakefile imports this, so it stays light.

Every name holds a hash of all that fixes the content. An edit therefore asks for new names
exactly where something must be recomputed, and overwrites no data.
"""

import functools
import math
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from rwpipe.numerics.interface.general import GeneralScheme
from rwpipe.numerics.interface.models import WithAsset
from rwpipe.numerics.payoffs.base import Parity, Payoff
from rwpipe.planning import cost
from rwpipe.storage.files import Source, key_of, seal, write_if_changed
from rwpipe.storage.layout import next_layout
from rwpipe.storage.lock import WORK
from rwpipe.storage.packs import pack_size_for
from rwpipe.storage.result import STUDY, Samples
from rwpipe.storage.store import TALLIES, Store
from rwpipe.study.importing import entry_points
from rwpipe.study.kinds import Kinds, digests_of, origins_of
from rwpipe.study.origins import Origin
from rwpipe.study.schema import Study
from rwpipe.study.stand_ins import sources_of
from rwpipe.study.targets import Target, limits, targets
from rwpipe.study.text import as_yaml
from rwpipe.version import (
    CONTROLS_VERSION,
    FORMAT_VERSION,
    PLAIN_FORMAT_VERSION,
    SAMPLER_VERSION,
    __version__,
)

_TERMINAL = {"x": "X, the sum of psi * dW", "q": "Q, the sum of psi^2 * dt"}
_SMALL_BYTES, _SMALL_RECORDS = 2**28, 2000


@dataclass(frozen=True)
class Settings:
    """How to run. None of it changes a number."""

    cores: int = 1
    on_cluster: bool = False
    jobs_per_hurst: int | None = None
    scheduler: str | None = None
    scheduler_file: str | None = None
    scheduler_timeout: float = 15.0
    account: str | None = None
    partition: str | None = None
    longest_minutes: int | None = None
    """The partition's time limit."""

    @property
    def has_scheduler(self) -> bool:
        return bool(self.scheduler or self.scheduler_file)


@dataclass(frozen=True)
class Job:
    stage: str
    name: str
    hurst: float = math.nan
    part: int = 0
    needs: tuple["Job", ...] = field(default=(), compare=False, repr=False)

    @property
    def label(self) -> str:
        return f"{self.stage}-{self.name}"

    @property
    def receipt(self) -> str:
        return f"receipts/{self.label}.json"

    @property
    def log(self) -> str:
        return f"logs/{self.stage if math.isnan(self.hurst) else self.label}.log"

    def attempt(self, slurm_id: str | None = None) -> str:
        """The name under which one SLURM job notes its progress."""
        return f"{slurm_id or os.environ.get('SLURM_JOB_ID', 'local')}-{self.label}"


def hurst_label(hurst: float) -> str:
    """The one spelling of H in names: the shortest that reads back as the same float."""
    return f"H{hurst!r}"


def payoff_array(payoff: Payoff) -> str:
    return f"payoff_{key_of(payoff.identity())}"


def controlled_array(payoff: Payoff) -> str:
    return f"controlled_{key_of([payoff.identity(), CONTROLS_VERSION])}"


def tally_name(payoff: Payoff) -> str:
    return f"{TALLIES}/{payoff_array(payoff)}"


@dataclass(frozen=True, eq=False)
class Plan:
    study: Study
    root: Path
    settings: Settings = Settings()

    @property
    def source(self) -> Source:
        return Source(self.root)

    @functools.cached_property
    def digests(self) -> dict[str, str]:
        """Of the source of each plug-in's kind."""
        return digests_of(self.study.parts)

    @functools.cached_property
    def origins(self) -> list[Origin]:
        return list({o.digest: o for o in origins_of(self.study.parts).values()}.values())

    def description(self) -> dict[str, bytes]:
        """The files that say what was run: the study, and the source of its plug-ins."""
        needs = [origin.saved_as for origin in self.origins if origin.form == "file"]
        text = "".join(f"# It needs --plugin {name!r}\n" for name in needs)
        return {STUDY: (text + as_yaml(self.study.written())).encode()} | {
            f"{origin.saved_in}/{name}": data
            for origin in self.origins
            for name, data in origin.files.items()
        }

    def _named(self, hurst: float, *content: Any) -> str:
        return f"{hurst_label(hurst)}-{key_of([hurst, self.study.maturity, *content])}"

    @functools.cached_property
    def _model_key(self) -> dict[str, Any]:
        """A user's code may read `rho` and `spot`, which ours leaves to the payoffs."""
        model = self.study.model
        readers = [model, *(s for s in self.study.schemes if isinstance(s, GeneralScheme))]
        return model.written() | model.identity() if digests_of(readers) else model.identity()

    def _kernel_key(self, hurst: float) -> Any:
        digests = digests_of(self.study.model_parts)
        return [self._model_key, digests] if digests else repr(self.study.model.kernel(hurst))

    def factor_job(self, hurst: float) -> Job:
        study, kernel = self.study, self._kernel_key(hurst)
        if study.is_paired:
            name = self._named(hurst, kernel, study.reference.steps, study.factor, SAMPLER_VERSION)
        else:
            name = self._named(hurst, self.store_identity(hurst) | {"seed": None})
        return Job("factor", name, hurst)

    def factor_file(self, hurst: float) -> str:
        return f"factors/{self.factor_job(hurst).name}.npz"

    def spectrum_files(self, hurst: float) -> dict[Target, str]:
        if not cost.has_spectra(self.study):
            return {}
        return {
            target: f"spectra/{name}-n{target.steps or 'inf'}.json"
            for target in targets(self.study)
            for content in [(self._kernel_key(hurst), target.name, digests_of([target.scheme]))]
            for name in [self._named(hurst, *content, __version__)]
        }

    def coefficient_files(self, hurst: float) -> dict[Payoff, str]:
        """The fit depends on neither the seed nor the other payoffs."""
        if not (payoffs := self.study.controlled_payoffs.values()):
            return {}
        paths = self.store_identity(hurst) | {"seed": None}
        return {
            p: f"controls/{self._named(hurst, paths, controlled_array(p))}.json" for p in payoffs
        }

    def store_identity(self, hurst: float) -> dict[str, Any]:
        """All that fixes the numbers of a store. The sample count and the payoffs do not."""
        study = self.study
        identity: dict[str, Any] = {
            "model": self._model_key,
            "hurst": hurst,
            "maturity": study.maturity,
            "levels": [[scheme.identity, steps] for scheme, steps in study.levels],
            "seed": study.seed,
            "factor": study.factor,
            "sampler_version": SAMPLER_VERSION,
        }
        if digests := digests_of([*study.model_parts, study.reference_scheme, *study.schemes]):
            identity["plugins"] = digests
        if study.needs_q and not isinstance(study.model, WithAsset):
            identity["keeps_q"] = True
        return identity

    @functools.cached_property
    def arrays(self) -> dict[str, str]:
        """The arrays of each store, and what they hold."""
        terminal = _TERMINAL if self.study.needs_q else {"x": _TERMINAL["x"]}
        plain = {payoff_array(p): p.text for p in self.study.sampled_payoffs.values()}
        hedged = self.study.controlled_payoffs.values()
        return (
            terminal | {controlled_array(p): f"{p.text}, less its control" for p in hedged} | plain
        )

    @property
    def statistics_key(self) -> str:
        """In a shard's record."""
        return "paired" if self.study.is_paired else "separate"

    @functools.cached_property
    def tallies(self) -> list[str]:
        return [tally_name(payoff) for payoff in self.study.wing_payoffs.values()]

    def samples(self, hurst: float) -> Samples:
        name = f"samples/{self._named(hurst, self.store_identity(hurst))}.zarr"
        payoffs = {name: payoff_array(payoff) for name, payoff in self.study.named_payoffs.items()}
        hedged = set(self.study.controlled_payoffs.values())
        controlled = {
            name: (controlled_array(side), sign, offset)
            for name, payoff in self.study.named_payoffs.items()
            for side, sign, offset in [
                Parity(payoff) if payoff in hedged else payoff.out_of_the_money
            ]
            if hedged
        }
        store, arrays = Store(self.source, name, self.study.keeps_values), list(self.arrays)
        return Samples(hurst, store, self.study.paths, arrays, payoffs, self.tallies, controlled)

    @property
    def all_samples(self) -> list[Samples]:
        return [self.samples(hurst) for hurst in self.study.hurst if self.study.is_sampled]

    def layout(self, hurst: float) -> dict[str, Any]:
        identity = self.store_identity(hurst)
        return {
            "identity": identity,
            "levels": identity["levels"],
            "shard_size": self.study.paths_per_shard,
            "paths": self.study.paths,
            "arrays": self.arrays,
        }

    @functools.cached_property
    def _layouts(self) -> list[dict[str, Any]]:
        """Those that the stores will have. A store that exists keeps its shard size."""
        return [next_layout(s.store, self.layout(s.hurst)) for s in self.all_samples]

    @property
    def _has_packs(self) -> bool:
        return any("pack_size" in layout for layout in self._layouts)

    @functools.cached_property
    def is_small(self) -> bool:
        """Whether reading all the samples takes only a moment."""
        study, arrays = self.study, len(self.arrays)
        shards = sum(math.ceil(study.paths / layout["shard_size"]) for layout in self._layouts)
        size = 8 * study.paths * len(study.levels) * arrays * len(study.hurst) if shards else 0
        return size <= _SMALL_BYTES and shards * arrays <= _SMALL_RECORDS and not self._has_packs

    @functools.cached_property
    def parts(self) -> int:
        """The sampling jobs per H. Job j takes the shards or packs j, j + parts, …"""
        settings, study = self.settings, self.study
        seconds = cost.sampling_seconds(study, study.paths) / settings.cores
        fitting = math.ceil(seconds / cost.cluster_job_seconds(settings.longest_minutes))
        automatic = min(fitting, 1000) if settings.on_cluster else 1
        shards = cost.shard_count(study)
        return min(settings.jobs_per_hurst or automatic, math.ceil(shards / pack_size_for(shards)))

    def _sampling_jobs(self, hurst: float) -> list[Job]:
        needs = [self.factor_job(hurst)]
        if files := sorted(self.coefficient_files(hurst).values()):
            needs.append(Job("controls", self._named(hurst, files), hurst, needs=tuple(needs)))
        recorded = sorted([*self.arrays, *self.tallies])
        content = [self.store_identity(hurst), self.study.paths, recorded, self.parts]
        name = self._named(hurst, *content, *["statistics"] * (not self.study.keeps_values))
        parts = (Job("sample", f"{name}-{j}", hurst, j, tuple(needs)) for j in range(self.parts))
        return [*needs, *parts]

    def _reference_job(self, hurst: float) -> Job:
        study, wanted = self.study, limits(self.study)
        payoffs = {name: payoff.identity() for name, payoff in study.limit_payoffs.items()}
        code = __version__, digests_of([*study.model_parts, *(t.scheme for t in wanted)])
        name = self._named(hurst, self._model_key, [t.name for t in wanted], payoffs, code)
        return Job("reference", name, hurst)

    def _exact_jobs(self, hurst: float) -> list[Job]:
        study, files = self.study, list(self.spectrum_files(hurst).values())
        spectrum = [Job("spectrum", self._named(hurst, files), hurst)] if files else []
        payoffs = {name: payoff.identity() for name, payoff in study.exact_payoffs.items()}
        meshes = (
            [target.name for target in targets(study)],
            study.is_sampled and study.reference_steps,
        )
        code = __version__, digests_of([*study.model_parts, *(t.scheme for t in targets(study))])
        name = self._named(hurst, self._model_key, meshes, payoffs, code)
        return [*spectrum, Job("exact", name, hurst, needs=tuple(spectrum))]

    @functools.cached_property
    def jobs(self) -> dict[str, Job]:
        """By receipt, each after those that it needs."""
        jobs: list[Job] = []
        for hurst in self.study.hurst:
            jobs += self._sampling_jobs(hurst) if self.study.is_sampled else []
            jobs += [self._reference_job(hurst)] if self.study.limit_payoffs else []
            jobs += self._exact_jobs(hurst) if self.study.exact_payoffs else []
        name = key_of([self.study.written(), list(self.study.payoffs), __version__, self.digests])
        aggregate = Job("aggregate", name, needs=tuple(jobs))
        figures = Job("figures", name, needs=(aggregate,))
        jobs += [aggregate, figures, Job("report", name, needs=(aggregate, figures))]
        return {job.receipt: job for job in jobs}

    def jobs_of(self, stage: str) -> list[Job]:
        return [job for job in self.jobs.values() if job.stage == stage]

    @property
    def value_jobs(self) -> list[Job]:
        """Those that each write an `exact_file`."""
        return self.jobs_of("reference") + self.jobs_of("exact")

    @property
    def format_version(self) -> int:
        """The oldest that describes this result."""
        is_plain = self.study.keeps_values and not self._has_packs
        return PLAIN_FORMAT_VERSION if is_plain else FORMAT_VERSION

    def index(self) -> dict[str, Any]:
        """What readers need, so that they never have to derive a name."""
        study = self.study
        artefacts = [self.factor_file(job.hurst) for job in self.jobs_of("factor")]
        artefacts += [name for h in study.hurst for name in self.spectrum_files(h).values()]
        artefacts += [name for h in study.hurst for name in self.coefficient_files(h).values()]
        artefacts += [exact_file(job) for job in self.value_jobs]
        artefacts += [origin.saved_in for origin in self.origins]
        plugins = {"plugins": sources_of(study)} if self.origins else {}
        return {
            "format_version": self.format_version,
            "study": study.written(),
            "scheme_labels": {scheme.identity: scheme.label for scheme in study.schemes},
            "samples": [{**s._asdict(), "store": s.store.name} for s in self.all_samples],
            "artefacts": artefacts,
            "receipts": list(self.jobs),
            **plugins,
        }

    @functools.cached_property
    def _request(self) -> dict[str, Any]:
        return {
            "study": self.study.written(),
            "settings": asdict(self.settings),
            "plugins": [origin.to_plain() for origin in self.origins if origin.form == "file"],
            "installed": {
                kind: origin.digest
                for kind, origin in origins_of(self.study.parts).items()
                if origin.form == "package" and kind in entry_points().names
            },
        }

    @functools.cached_property
    def request(self) -> str:
        """The file that jobs read, so that editing the study or a plug-in cannot disturb a run."""
        return f"{WORK}/request-{key_of([self._request, list(self.study.payoffs)])}.json"

    def write_request(self) -> None:
        write_if_changed(self.root / self.request, seal(self._request))

    @classmethod
    def from_request(cls, root: Path, request: str) -> "Plan":
        content = Source(root).read_sealed(request)
        kinds = Kinds(map(Origin.from_plain, content["plugins"]), bool(content["installed"]))
        for kind, digest in content["installed"].items():
            kinds.demand(kind, digest)
        study = Study.model_validate(content["study"], context=kinds)
        return cls(study, root, Settings(**content["settings"]))


def exact_file(job: Job) -> str:
    return f"exact/{job.name}.json"


Outcome = tuple[list[str], dict[str, Any]]
"""What a stage's `run` returns: the files that it wrote, and details for its receipt."""
