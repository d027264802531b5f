"""See tickets through SLURM: each makes progress, has a reason to wait, or ends with the cause."""

import math
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from rwpipe.errors import RwpipeError, StudyError
from rwpipe.running.job import last_words
from rwpipe.running.slurm import claim, commands, refusals
from rwpipe.running.slurm.commands import REVOKED, Listed, SlurmError
from rwpipe.running.slurm.refusals import Outlook
from rwpipe.running.slurm.ticket import Ticket
from rwpipe.running.slurm.watch import Watch
from rwpipe.storage.files import Source
from rwpipe.storage.notes import Notes


class Queue:
    def __init__(
        self,
        root: Path,
        name: str,
        tell: Callable[[str], object],
        poll_seconds: float,
        latency_seconds: float,
        suspicion: str = "",
    ) -> None:
        """`suspicion` is a sentence for a job that keeps ending with no word of why."""
        self._root, self._tell, self._notes = root, tell, Notes(root)
        self._poll_seconds, self._latency_seconds = poll_seconds, latency_seconds
        self._watch, self._suspicion = Watch(root, name), suspicion
        self._polled_at = -math.inf
        self._obstacle: str | None = None  # why nothing is submitted before the next poll
        self._silent_since: float | None = None
        self._refused_since: float | None = None
        self._has_submitted = False
        self.may_have_jobs = claim.is_staked(root)
        self.state: str | None = None

    def advance(self, tickets: list[Ticket]) -> None:
        """Submit new tickets and follow the others. Call it often; it polls only when due."""
        tickets = [ticket for ticket in tickets if ticket.is_open]
        if time.monotonic() - self._polled_at >= self._poll_seconds:
            self._poll(tickets)
            self._polled_at = time.monotonic()
        for ticket in tickets:
            while ticket.is_open and not ticket.slurm_id and not self._obstacle:
                self._submit(ticket, has_company=bool(_ids(tickets)))
        state = self._described([ticket for ticket in tickets if ticket.is_open])
        if state != self.state:
            self.state = state
            self._notes.note_waiting("slurm", state)

    def _poll(self, tickets: list[Ticket]) -> None:
        try:
            self._watch.look(_ids(tickets))
        except SlurmError as error:
            self._bear_silence(str(error), tickets)
            return
        self._silent_since = None
        receipts = Source(self._root).listing("receipts")
        for ticket in (ticket for ticket in tickets if ticket.slurm_id):
            self._follow(ticket, self._watch.listed.get(str(ticket.slurm_id)), receipts)
        strays = self._watch.cancel_strays(_ids(tickets))
        self._obstacle = f"waiting for the earlier job {strays[0]} to end" if strays else None
        self.may_have_jobs = bool(strays or _ids(tickets))

    def _is_outage(self, message: str) -> bool:
        """A controller that has taken a job of ours will be back. Any other may not exist."""
        return self._has_submitted and refusals.outlook(message) is Outlook.OUTAGE

    def _bear_silence(self, message: str, tickets: list[Ticket]) -> None:
        self._obstacle, now = message, time.monotonic()
        if self._silent_since is None or self._is_outage(message):
            self._silent_since = now
        elif now - self._silent_since > refusals.PATIENCE_SECONDS:
            for ticket in tickets:
                ticket.error = RwpipeError(
                    f"squeue has failed for {now - self._silent_since:.0f} s: {message}. Once it "
                    "works in this shell, give the same command to carry on"
                )

    def _submit(self, ticket: Ticket, has_company: bool) -> None:
        """`has_company` says that other jobs of ours are in SLURM, whose end may make room."""
        self._watch.expect_on(commands.clusters_for(ticket.command))
        self._notes.clear(ticket.label)
        self.may_have_jobs = True
        try:
            ticket.slurm_id = commands.submit(ticket.command, ticket.script)
        except SlurmError as error:
            self._bear_refusal(ticket, str(error), has_company)
        else:
            self._watch.expect_on([commands.cluster_of(ticket.slurm_id)])
            self._has_submitted, self._refused_since = True, None

    def _bear_refusal(self, ticket: Ticket, message: str, has_company: bool) -> None:
        outlook, now = refusals.outlook(message), time.monotonic()
        refused = f"SLURM refuses {ticket.label} ({ticket.minutes} min and {ticket.megabytes} MB)"
        if outlook in (Outlook.TOO_LONG, Outlook.FINAL):
            if not (ticket.shorten() if outlook is Outlook.TOO_LONG else ticket.give_back_memory()):
                ticket.error = RwpipeError(f"{refused}: {message}")
            return
        if self._refused_since is None or has_company or self._is_outage(message):
            self._refused_since = now
        if now - self._refused_since <= refusals.PATIENCE_SECONDS:
            self._obstacle = message.split("; ")[0]
            return
        ticket.error = RwpipeError(
            f"{refused}, and has done so for {now - self._refused_since:.0f} s with none of this "
            f"run's jobs in its queue: {message}. Check the account and the partition; if your "
            "other jobs fill a limit, give the same command once they have ended"
        )

    def _follow(self, ticket: Ticket, job: Listed | None, receipts: set[str]) -> None:
        has_receipts = receipts.issuperset(own.receipt for own in ticket.jobs)
        if has_receipts and (job is None or job.state != "RUNNING"):
            if job is None or job.state != "PENDING":  # Else a twin did its work.
                self._watch.forget(str(ticket.slurm_id))
            ticket.slurm_id, ticket.is_done = None, True
        elif job is None or job.has_ended:
            self._judge(ticket, job.state if job else None)
        else:
            ticket.ended_at = None
            self._mind_reason(ticket, job.reason if job.state == "PENDING" else "", job.partition)

    def _mind_reason(self, ticket: Ticket, reason: str, partition: str) -> None:
        slurm_id, now = str(ticket.slurm_id), time.monotonic()
        if refusals.is_too_long(reason):
            limits = commands.partition(
                commands.on_cluster(partition, commands.cluster_of(slurm_id))
            )
            if ticket.shorten(limits.minutes if limits else None):
                self._tell(f"{ticket.label} now asks for {ticket.minutes} min ({reason}).")
                return
        if refusals.never_launches(reason):
            self._retry(ticket, "LAUNCH_FAILED")
        elif not (refusals.bars_for_good(reason) or refusals.is_too_long(reason)):
            ticket.barred_at = None
        elif ticket.barred_at is None:
            ticket.barred_at = now
        elif now - ticket.barred_at > refusals.PATIENCE_SECONDS:
            ticket.slurm_id = ticket.barred_at = None  # It is now a stray, and is cancelled.
            if not ticket.give_back_memory():
                ticket.error = RwpipeError(
                    f"SLURM will not start job {slurm_id} ({ticket.label}, {ticket.megabytes} MB): "
                    f"{reason} in {partition}. Try another account or partition, or fewer --cores"
                )

    def _judge(self, ticket: Ticket, state: str | None) -> None:
        """Retry a job that left no receipt, or wait for its files. An unlisted one has no state."""
        state = state or commands.past_state(str(ticket.slurm_id))
        ticket.ended_at = ticket.ended_at or time.monotonic()
        may_be_hidden = state in ("COMPLETED", None) and not self._failure(ticket)
        if not may_be_hidden or time.monotonic() - ticket.ended_at > self._latency_seconds:
            if state:
                self._watch.forget(str(ticket.slurm_id))
            else:  # in case it lives where `squeue` does not look
                self._watch.cancel(str(ticket.slurm_id))
            self._retry(ticket, state or "VANISHED")

    def _failure(self, ticket: Ticket) -> RwpipeError | None:
        return next(filter(None, (self._notes.failure(job.label) for job in ticket.jobs)), None)

    def _retry(self, ticket: Ticket, end: str) -> None:
        failure, slurm_id = self._failure(ticket), str(ticket.slurm_id)
        has_progressed = any(
            self._notes.has_progressed(job.attempt(commands.bare(slurm_id))) for job in ticket.jobs
        )
        if not has_progressed:
            ticket.retries -= 1
        story = f"SLURM job {slurm_id} ({ticket.label}) ended as {end}"
        if isinstance(failure, StudyError):
            ticket.error = failure
        elif end == "TIMEOUT" and not has_progressed and ticket.minutes == ticket.longest_minutes:
            ticket.error = RwpipeError(
                f"{story}, with nothing done in the {ticket.minutes} min that SLURM allows; "
                "choose a partition with a longer limit"
            )
        elif ticket.retries < 0:
            suspicion = self._suspicion if end in ("FAILED", "COMPLETED", "OUT_OF_MEMORY") else ""
            said = f"{suspicion} {last_words(self._root, ticket.jobs[0])}"
            ticket.error = failure or RwpipeError(f"{story}, and no retry is left.{said}")
        else:
            ticket.start_over(end)
            kept = ", and keeps its work" if has_progressed else ""
            self._tell(f"{story}; it is submitted again{kept}.")

    def _described(self, tickets: list[Ticket]) -> str | None:
        if tickets and self._silent_since is not None:
            return f"SLURM does not answer ({self._obstacle}); the jobs are kept"
        counts = sorted(Counter(map(self._standing, tickets)).items(), reverse=True)
        return "SLURM: " + ", ".join(f"{n} {words}" for words, n in counts) if counts else None

    def _standing(self, ticket: Ticket) -> str:
        if ticket.slurm_id is None:
            return f"not accepted yet ({self._obstacle})"
        if ticket.ended_at:
            return "ended, with files yet to appear"
        if (job := self._watch.listed.get(ticket.slurm_id)) is None:
            return "queued"
        if job.state == REVOKED:
            return "with a sibling cluster"
        if job.state != "PENDING":
            return job.state.lower()
        return "queued" if job.reason == "None" else f"queued ({job.reason} in {job.partition})"


def _ids(tickets: list[Ticket]) -> set[str]:
    return {ticket.slurm_id for ticket in tickets if ticket.slurm_id and ticket.is_open}
