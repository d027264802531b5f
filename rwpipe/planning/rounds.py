"""The rounds of a study that chooses its own settings, as files and as studies to run."""

from collections.abc import Sequence
from dataclasses import dataclass

from rwpipe.planning import cost
from rwpipe.storage.files import Source
from rwpipe.study.experiments import first_round, study_of
from rwpipe.study.rounds import Goal, Round
from rwpipe.study.schema import Study
from rwpipe.study.units import Unit


@dataclass(frozen=True)
class Rounds:
    """Those decided so far. The first follows from the study, and each later one has a file."""

    study: Study
    goal: Goal
    decided: tuple[Round, ...]
    files: tuple[str, ...] = ()

    @classmethod
    def read(cls, study: Study, goal: Goal, source: Source, files: Sequence[str]) -> "Rounds":
        later = (Round.model_validate(source.read_sealed(name)) for name in files)
        return cls(study, goal, (first_round(study, goal), *later), tuple(files))

    @property
    def current(self) -> Round:
        return self.decided[-1]

    def followed_by(self, later: Round, file: str) -> "Rounds":
        return Rounds(self.study, self.goal, (*self.decided, later), (*self.files, file))

    def earlier(self) -> list["Rounds"]:
        """Return them as they stood in each round before the current one."""
        counts = range(1, len(self.decided))
        return [
            Rounds(self.study, self.goal, self.decided[:n], self.files[: n - 1]) for n in counts
        ]

    def units(self) -> list[Unit]:
        """Return the experiments of the current round, with those that are done."""
        return [
            Unit(search.place, study_of(self.study.at(search.place), search.hurst, own, self.goal))
            for search in self.current.searches
            for own in search.experiments
        ]

    def planned_seconds(self) -> float:
        """Return the work on one core that the current scouts are expected to lead to."""
        return sum(
            cost.experiment_seconds(study_of(self.study.at(own.place), own.hurst, main, self.goal))
            for own in self.current.searches
            for main in own.planned
        )
