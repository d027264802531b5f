"""See tickets through SLURM: each makes progress, has a reason to wait, or ends with the cause."""

import contextlib
import re
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from rwpipe.errors import RwpipeError, StudyError
from rwpipe.running.job import last_words
from rwpipe.running.slurm import claim, commands
from rwpipe.running.slurm.commands import Listed, SlurmError
from rwpipe.running.slurm.ticket import Ticket
from rwpipe.storage.files import Source
from rwpipe.storage.notes import Notes

_TOO_LONG = re.compile(r"PartitionTimeLimit|MaxWall|time limit is invalid", re.IGNORECASE)
_PASSING = re.compile(
    r"MaxSubmit|GrpSubmit|SubmitJob|temporarily|try again|timed out|contact slurm|connect|"
    r"zero bytes|unexpected message|not available \(inactive|standby mode|slurmdbd|"
    r"submissions disabled|^Batch job submission failed: Job violates accounting",
    re.IGNORECASE,
)
_NEVER_RELEASED = "launch failed requeued held"


class Queue:
    def __init__(
        self,
        root: Path,
        name: str,
        tell: Callable[[str], object],
        poll_seconds: float,
        latency_seconds: float,
    ) -> None:
        self.clusters: set[str] = set()
        self._root, self._name, self._tell, self._notes = root, name, tell, Notes(root)
        self._poll_seconds, self._latency_seconds = poll_seconds, latency_seconds
        self._polled_at, self._pause = -float("inf"), 0.0
        self._receipts: set[str] = set()
        self._known: set[Ticket] = set()
        self.state: str | None = None

    def advance(self, tickets: list[Ticket]) -> None:
        """Call it often. It asks SLURM soon after a change, and less often as nothing happens."""
        receipts = Source(self._root).listing("receipts")
        if receipts != self._receipts or not self._known.issuperset(tickets):
            self._pause = min(self._pause, 0.5)
        self._receipts, self._known = receipts, set(tickets)
        if time.monotonic() - self._polled_at < self._pause:
            return
        state = self._poll(tickets)
        self._polled_at = time.monotonic()
        self._pause = min(1.5 * self._pause + 0.25, self._poll_seconds)
        if state != self.state:
            self.state, self._pause = state, min(self._pause, 1)
            self._notes.note_waiting("slurm", state)

    def _poll(self, tickets: list[Ticket]) -> str | None:
        try:
            listed = commands.listing(self._name, self.clusters)
        except SlurmError as error:
            return f"SLURM does not answer ({error}); the jobs are kept"
        for ticket in (ticket for ticket in tickets if ticket.slurm_id):
            self._follow(ticket, listed.get(str(ticket.slurm_id)))
        self._cancel_strays(listed, tickets)
        refusal = None
        for ticket in tickets:
            while ticket.is_open and not ticket.slurm_id and not refusal:
                refusal = self._submit(ticket)
        return _described([ticket for ticket in tickets if ticket.is_open], listed, refusal)

    def _cancel_strays(self, listed: dict[str, Listed], tickets: list[Ticket]) -> None:
        """Those that we gave up on, and those that an `sbatch` made although it timed out."""
        ours = {ticket.slurm_id for ticket in tickets}
        live = {i for i, job in listed.items() if not job.has_ended and job.state != "COMPLETING"}
        if strays := live - ours:
            with contextlib.suppress(SlurmError):
                commands.cancel(self._name, self.clusters, sorted(strays))

    def _submit(self, ticket: Ticket) -> str | None:
        """A refusal that will pass."""
        claim.stake(self._root, self._name, self.clusters)
        self._notes.clear(ticket.label)
        try:
            ticket.slurm_id = commands.submit(ticket.command, ticket.script)
        except SlurmError as error:
            if _PASSING.search(str(error)) and not _TOO_LONG.search(str(error)):
                return str(error).split("; ")[0]
            if not (
                ticket.shorten() if _TOO_LONG.search(str(error)) else ticket.give_back_memory()
            ):
                asked = f"{ticket.minutes} min and {ticket.megabytes} MB"
                ticket.error = RwpipeError(f"SLURM refuses {ticket.label} ({asked}): {error}")
        return None

    def _follow(self, ticket: Ticket, job: Listed | None) -> None:
        if job is None or job.has_ended:
            self._judge(ticket, job.state if job else None)
        elif job.state == "PENDING" and _TOO_LONG.search(job.reason):
            partition = commands.partition(job.partition)
            if ticket.shorten(partition.minutes if partition else None):
                self._tell(f"{ticket.label} now asks for {ticket.minutes} min ({job.reason}).")
        elif job.state == "PENDING" and job.reason.replace("_", " ") == _NEVER_RELEASED:
            self._retry(ticket, "LAUNCH_FAILED")

    def _judge(self, ticket: Ticket, state: str | None) -> None:
        """The receipts decide. The state is None once SLURM has forgotten the job."""
        if Source(self._root).listing("receipts").issuperset(job.receipt for job in ticket.jobs):
            ticket.is_done = True
            return
        state = state or commands.past_state(str(ticket.slurm_id))
        ticket.ended_at = ticket.ended_at or time.monotonic()
        may_be_hidden = state in ("COMPLETED", None) and not self._failure(ticket)
        if not may_be_hidden or time.monotonic() - ticket.ended_at > self._latency_seconds:
            self._retry(ticket, state or "VANISHED")

    def _failure(self, ticket: Ticket) -> RwpipeError | None:
        return next(filter(None, (self._notes.failure(job.label) for job in ticket.jobs)), None)

    def _retry(self, ticket: Ticket, end: str) -> None:
        failure, slurm_id = self._failure(ticket), ticket.slurm_id
        has_progressed = any(
            self._notes.has_progressed(job.attempt(slurm_id)) for job in ticket.jobs
        )
        ticket.retries -= not has_progressed
        story = f"SLURM job {slurm_id} ({ticket.label}) ended as {end}"
        if isinstance(failure, StudyError):
            ticket.error = failure
        elif end == "TIMEOUT" and not has_progressed and ticket.minutes == ticket.longest_minutes:
            ticket.error = RwpipeError(
                f"{story}, with nothing done in the {ticket.minutes} min that SLURM allows; "
                "choose a partition with a longer limit"
            )
        elif ticket.retries < 0:
            said = last_words(self._root, ticket.jobs[0])
            ticket.error = failure or RwpipeError(f"{story}, and no retry is left. {said}")
        else:
            ticket.start_over(end)
            self._tell(f"{story}; it is submitted again{', and keeps its work' * has_progressed}.")


def _described(tickets: list[Ticket], listed: dict[str, Listed], refusal: str | None) -> str | None:
    def standing(ticket: Ticket) -> str:
        if ticket.slurm_id is None:
            return f"not accepted yet ({refusal})"
        if ticket.ended_at:
            return "ended, with files yet to appear"
        if (job := listed.get(ticket.slurm_id)) is None:
            return "queued"
        if job.state != "PENDING":
            return job.state.lower()
        return "queued" if job.reason == "None" else f"queued ({job.reason} in {job.partition})"

    counts = sorted(Counter(map(standing, tickets)).items(), reverse=True)
    return "SLURM: " + ", ".join(f"{n} {words}" for words, n in counts) if counts else None
