"""One job on its way through SLURM, over all its submissions."""

import math
from dataclasses import dataclass

from rwpipe.errors import RwpipeError
from rwpipe.planning.jobs import Job

_MOST_MINUTES = 14 * 24 * 60


@dataclass(eq=False)
class Ticket:
    jobs: list[Job]
    """The jobs that the script runs. There is one, unless the user has grouped rules."""
    sbatch: str
    """The shell line, without time and memory."""
    script: str
    first_minutes: int
    first_megabytes: int
    is_per_cpu: bool = False
    retries: int = 3
    longest_minutes: int | None = None
    most_megabytes: int | None = None

    slurm_id: str | None = None
    ended_at: float | None = None
    barred_at: float | None = None
    """Since when it has been pending for a reason that will not pass."""
    is_done: bool = False
    error: RwpipeError | None = None
    _ends: tuple[str, ...] = ()
    _last_megabytes: int | None = None

    @property
    def label(self) -> str:
        return self.jobs[0].label

    @property
    def is_open(self) -> bool:
        return not (self.is_done or self.error)

    @property
    def minutes(self) -> int:
        growth = min(1 + len(self._ends), 4) * 2 ** self._ends.count("TIMEOUT")
        return int(min(self.first_minutes * growth, self.longest_minutes or _MOST_MINUTES))

    @property
    def megabytes(self) -> int:
        growth = min(1 + len(self._ends) / 2, 2.5) * 2 ** self._ends.count("OUT_OF_MEMORY")
        return math.ceil(min(self.first_megabytes * growth, self.most_megabytes or math.inf))

    @property
    def command(self) -> str:
        memory = "--mem-per-cpu" if self.is_per_cpu else "--mem"
        return f"{self.sbatch} --time={self.minutes} {memory}={self.megabytes}"

    def start_over(self, end: str) -> None:
        """Have the job submitted again after this end, with more time and memory."""
        self._last_megabytes = self.megabytes
        self._ends, self.slurm_id, self.ended_at = (*self._ends, end), None, None

    def shorten(self, limit: int | None = None) -> bool:
        """Cut the job's time to this limit, or by half if it is not known. False if it cannot."""
        if self.minutes == 1:
            return False
        self.longest_minutes = limit if limit and limit < self.minutes else self.minutes // 2
        self.slurm_id = None
        return True

    def give_back_memory(self) -> bool:
        """Return to what SLURM last accepted. False if that is no less."""
        if self._last_megabytes is None or self._last_megabytes >= self.megabytes:
            return False
        self.most_megabytes = self._last_megabytes
        return True
