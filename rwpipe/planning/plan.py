"""All the jobs that a study needs. The Snakefile imports this, so it stays light."""

import contextlib
import functools
import itertools
import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from rwpipe.errors import DamagedError
from rwpipe.planning import cost
from rwpipe.planning.jobs import Job, Settings, exact_file
from rwpipe.planning.point import PointPlan
from rwpipe.planning.rounds import Rounds
from rwpipe.storage.files import Source, key_of, seal, write_if_changed
from rwpipe.storage.lock import WORK
from rwpipe.storage.notes import Notes
from rwpipe.storage.result import STUDY, Index, Samples
from rwpipe.study.importing import entry_points
from rwpipe.study.kinds import Kinds, digests_of, origins_of, sources_of
from rwpipe.study.origins import Origin
from rwpipe.study.pools import Places, pooled, sharing_paths
from rwpipe.study.pricer_values import PricerValues
from rwpipe.study.rounds import Goal, Round
from rwpipe.study.schema import Study
from rwpipe.study.text import as_yaml
from rwpipe.study.units import Unit, units_of
from rwpipe.version import (
    PACKED_FORMAT,
    PLAIN_FORMAT,
    ROUNDS_FORMAT,
    SWEPT_FORMAT,
    VALIDATION_FORMAT,
    __version__,
)


@dataclass(frozen=True, eq=False)
class Plan:
    """If the study chooses its own settings, these are the jobs of one round."""

    study: Study
    root: Path
    settings: Settings = field(default_factory=Settings)
    doubts: tuple[str, ...] = ()
    """About the study's files, which its jobs never read. They become warnings in the report."""
    goal: Goal = Goal.CONVERGENCE
    decided: Rounds | None = None
    """The rounds, if more than the first are known."""
    pricer: PricerValues | None = None
    """The values that a validation judges. The rounds do not depend on them."""

    @functools.cached_property
    def rounds(self) -> Rounds | None:
        if self.decided or not self.study.automatic:
            return self.decided
        return Rounds.read(self.study, self.goal, self.source, ())

    @property
    def is_searching(self) -> bool:
        """Whether a further round is still to be decided."""
        return self.rounds is not None and not self.rounds.current.is_done

    @property
    def next_round_file(self) -> str:
        assert self.rounds is not None
        return f"rounds/{self._name}-{self.rounds.current.number + 1}.json"

    def next_round(self) -> "Plan | None":
        """Return the plan of the next round, if the folder holds that decision."""
        if self.rounds is not None and self.is_searching:
            with contextlib.suppress(DamagedError):
                later = Round.model_validate(self.source.read_sealed(self.next_round_file))
                return replace(self, decided=self.rounds.followed_by(later, self.next_round_file))
        return None

    def latest(self) -> "Plan":
        """Return the plan of the last round that the folder has reached."""
        later = self.next_round()
        return later.latest() if later else self

    @functools.cached_property
    def units(self) -> list[Unit]:
        """The points of the study, or the experiments of the round. Jobs name them by place."""
        if self.rounds:
            return self.rounds.units()
        return units_of(self.study)

    @functools.cached_property
    def _studies(self) -> list[Study]:
        return [unit.study for unit in self.units]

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
        """Return the plan of one unit, or of some that share their paths."""
        if places not in self._point_plans:
            study = pooled(self._studies, places)
            self._point_plans[places] = PointPlan(study, self.root, self.settings, places)
        return self._point_plans[places]

    @functools.cached_property
    def _point_plans(self) -> dict[Places, PointPlan]:
        return {}

    @property
    def points(self) -> list[PointPlan]:
        return [self.at((place,)) for place in range(len(self.units))]

    @functools.cached_property
    def pools(self) -> list[PointPlan]:
        """One for each set of stores. Its jobs alone write to them."""
        return [self.at(places) for places in sharing_paths(self._studies)]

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
    def reading_seconds(self) -> float:
        """The time to merge all its statistics, and to conclude from them."""
        return sum(map(cost.aggregate_seconds, self._studies))

    @functools.cached_property
    def _name(self) -> str:
        """The key of all that fixes the rounds, the tables and the report."""
        orders = [list(self.study.payoffs), *([list(self.study.sweep)] if self.study.sweep else [])]
        content = [self.study.written(), *orders, __version__, self.digests, *self.doubts]
        return key_of([*content, self.goal] if self.study.automatic else content)

    def summing_up_receipt(self, stage: str) -> str:
        """Return the receipt of one of the last three jobs. It is known before the rounds are."""
        return Job(stage, self._summary_name).receipt

    @functools.cached_property
    def _summary_name(self) -> str:
        return key_of([self._name, self.pricer]) if self.pricer else self._name

    @functools.cached_property
    def jobs(self) -> dict[str, Job]:
        """All jobs by receipt, each after those that it needs."""
        by_hurst: dict[float, list[Job]] = {hurst: [] for hurst in self.study.hurst}
        for pool in self.pools:
            for hurst in pool.study.hurst:
                by_hurst[hurst] += pool.sampling_jobs(hurst)
        for point in self.points:
            for hurst in point.study.hurst:
                by_hurst[hurst] += point.value_jobs(hurst)
        jobs: dict[str, Job] = {}
        for job in itertools.chain(*by_hurst.values()):
            jobs.setdefault(job.receipt, job)
        return jobs | {job.receipt: job for job in self._closing_jobs(tuple(jobs.values()))}

    def _closing_jobs(self, others: tuple[Job, ...]) -> list[Job]:
        if self.rounds is not None and self.is_searching:
            return [Job("steer", f"round-{self._name}-{self.rounds.current.number}", needs=others)]
        aggregate = Job("aggregate", name := self._summary_name, needs=others)
        figures = Job("figures", name, needs=(aggregate,))
        return [aggregate, figures, Job("report", name, needs=(aggregate, figures))]

    def jobs_of(self, stage: str) -> list[Job]:
        return [job for job in self.jobs.values() if job.stage == stage]

    @property
    def format_version(self) -> int:
        """The oldest that describes this result."""
        if self.rounds:
            return VALIDATION_FORMAT if self.goal is Goal.VALIDATION else ROUNDS_FORMAT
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

    def _left_by_earlier_rounds(self) -> list[str]:
        """Return their files, stores and receipts, which a tighter tolerance can use again."""
        names = []
        for rounds in self.rounds.earlier() if self.rounds else ():
            own = replace(self, decided=rounds)
            names += [*own.artefacts, *own.jobs, *(s.store.name for s in own.all_samples)]
        return names

    def index(self) -> Index:
        study = self.study
        index: Index = {
            "format_version": self.format_version,
            "study": study.written(),
            "scheme_labels": {
                scheme.identity: scheme.label for own in self.points for scheme in own.study.schemes
            },
            "samples": [
                samples._replace(point=study.points[unit.place]).to_plain(study.keeps_values)
                for unit, own in zip(self.units, self.points, strict=True)
                for samples in own.all_samples
            ],
            "artefacts": self.artefacts,
            "receipts": list(self.jobs),
        }
        if self.rounds:
            index["command"], index["rounds"] = str(self.goal), list(self.rounds.files)
            used = [*self.artefacts, *self.rounds.files, *self._left_by_earlier_rounds()]
            index["artefacts"] = list(dict.fromkeys(used))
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
            "command": self.goal,
            "pricer": self.pricer,
            "rounds": self.rounds.files if self.rounds else (),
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
        goal, files = Goal(content["command"]), content["rounds"]
        decided = Rounds.read(study, goal, Source(root), files) if files else None
        settings, doubts = Settings(**content["settings"]), tuple(content["doubts"])
        pricer = PricerValues.from_plain(content["pricer"]) if content["pricer"] else None
        return cls(study, root, settings, doubts, goal, decided, pricer)
