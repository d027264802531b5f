"""All the jobs that a study needs. The Snakefile imports this, so it stays light."""

import functools
import itertools
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from rwpipe.planning.jobs import Job, Settings, exact_file
from rwpipe.planning.point import PointPlan
from rwpipe.storage.files import Source, key_of, seal, write_if_changed
from rwpipe.storage.lock import WORK
from rwpipe.storage.notes import Notes
from rwpipe.storage.result import STUDY, Index, Samples
from rwpipe.study.importing import entry_points
from rwpipe.study.kinds import Kinds, digests_of, origins_of, sources_of
from rwpipe.study.origins import Origin
from rwpipe.study.pools import Places, pooled, sharing_paths
from rwpipe.study.schema import Study
from rwpipe.study.text import as_yaml
from rwpipe.version import PACKED_FORMAT, PLAIN_FORMAT, SWEPT_FORMAT, __version__


@dataclass(frozen=True, eq=False)
class Plan:
    study: Study
    root: Path
    settings: Settings = field(default_factory=Settings)
    doubts: tuple[str, ...] = ()
    """About the study's files, which its jobs never read. They become warnings in the report."""

    @functools.cached_property
    def source(self) -> Source:
        return Source(self.root)

    @functools.cached_property
    def digests(self) -> dict[str, str]:
        """The digest of each plug-in's source, by kind."""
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

    def at(self, places: Places) -> PointPlan:
        """Return the plan of one point, or of some that share their paths."""
        if places not in self._point_plans:
            study = pooled(self.study, places)
            self._point_plans[places] = PointPlan(study, self.root, self.settings, places)
        return self._point_plans[places]

    @functools.cached_property
    def _point_plans(self) -> dict[Places, PointPlan]:
        return {}

    @property
    def points(self) -> list[PointPlan]:
        return [self.at((place,)) for place in range(len(self.study.points))]

    @functools.cached_property
    def pools(self) -> list[PointPlan]:
        """One for each set of stores. Its jobs alone write to them."""
        return [self.at(places) for places in sharing_paths(self.study)]

    @property
    def all_samples(self) -> list[Samples]:
        """The samples of the whole study, with each store listed once."""
        return [samples for pool in self.pools for samples in pool.all_samples]

    @functools.cached_property
    def is_small(self) -> bool:
        """Whether reading all the samples takes only a moment."""
        efforts = itertools.accumulate(pool.reading_effort for pool in self.pools)
        return all(effort <= 1 for effort in efforts)

    @functools.cached_property
    def jobs(self) -> dict[str, Job]:
        """All jobs by receipt, each after those that it needs."""
        jobs: dict[str, Job] = {}
        for hurst in self.study.hurst:
            sampling = (job for pool in self.pools for job in pool.sampling_jobs(hurst))
            values = (job for point in self.points for job in point.value_jobs(hurst))
            for job in itertools.chain(sampling, values):
                jobs.setdefault(job.receipt, job)
        orders = [list(self.study.payoffs), *([list(self.study.sweep)] if self.study.sweep else [])]
        name = key_of([self.study.written(), *orders, __version__, self.digests, *self.doubts])
        aggregate = Job("aggregate", name, needs=tuple(jobs.values()))
        figures = Job("figures", name, needs=(aggregate,))
        report = Job("report", name, needs=(aggregate, figures))
        return jobs | {job.receipt: job for job in (aggregate, figures, report)}

    def jobs_of(self, stage: str) -> list[Job]:
        return [job for job in self.jobs.values() if job.stage == stage]

    @property
    def format_version(self) -> int:
        """The oldest that describes this result."""
        if self.study.sweep:
            return SWEPT_FORMAT
        is_plain = self.study.keeps_values and not any(pool.has_packs for pool in self.pools)
        return PLAIN_FORMAT if is_plain else PACKED_FORMAT

    @functools.cached_property
    def artefacts(self) -> list[str]:
        """The files and folders that it uses, apart from stores and receipts."""
        names: list[str] = []
        for job in self.jobs.values():
            own = self.at(job.places)
            if job.stage == "factor":
                names.append(own.factor_file(job.hurst))
            elif job.stage == "spectrum":
                names += own.spectrum_files(job.hurst).values()
            elif job.stage == "controls":
                names += own.coefficient_files(job.hurst).values()
            elif job.stage in ("reference", "exact"):
                names.append(exact_file(job))
        return [*dict.fromkeys(names), *(origin.saved_in for origin in self.origins)]

    def index(self) -> Index:
        study = self.study
        index: Index = {
            "format_version": self.format_version,
            "study": study.written(),
            "scheme_labels": {
                scheme.identity: scheme.label for own in self.points for scheme in own.study.schemes
            },
            "samples": [
                samples._replace(point=point).to_plain()
                for point, own in zip(study.points, self.points, strict=True)
                for samples in own.all_samples
            ],
            "artefacts": self.artefacts,
            "receipts": list(self.jobs),
        }
        if self.origins:
            index["plugins"] = sources_of(study.parts)
        if self.doubts:
            index["doubts"] = list(self.doubts)
        return index

    @functools.cached_property
    def _request(self) -> dict[str, Any]:
        return {
            "study": self.study.written(),
            "settings": asdict(self.settings),
            "doubts": self.doubts,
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
        return f"{WORK}/request-{key_of(json.dumps(self._request))}.json"

    def write_request(self) -> None:
        write_if_changed(self.root / self.request, seal(self._request))

    @classmethod
    def from_request(cls, root: Path, request: str, is_in_job: bool = False) -> "Plan":
        """Read a plan back. In a job or a worker, also record any plug-in's crash for the run."""
        content = Source(root).read_sealed(request)
        if is_in_job and (content["plugins"] or content["installed"]):
            Notes(root).record_crashes(request)
        kinds = Kinds(map(Origin.from_plain, content["plugins"]), bool(content["installed"]))
        for kind, digest in content["installed"].items():
            kinds.demand(kind, digest)
        study = Study.model_validate(content["study"], context=kinds)
        return cls(study, root, Settings(**content["settings"]), tuple(content["doubts"]))
