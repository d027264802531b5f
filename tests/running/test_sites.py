"""Sites that the test cluster cannot be: federations, other clusters, and refusals that last.

A script answers in place of SLURM's commands, and a clock that only the test moves.
"""

import itertools
import re
from types import SimpleNamespace

import pytest

from rwpipe.planning.jobs import Job
from rwpipe.running.slurm import claim, commands, queue
from rwpipe.running.slurm.commands import SlurmError
from rwpipe.running.slurm.ticket import Ticket
from rwpipe.storage.files import write_bytes

LIMIT = "AssocMaxSubmitJobLimit; Batch job submission failed: Job violates accounting/QOS policy"
OUTAGE = "Unable to contact slurm controller (connect failure)"
ALIVE = ("PENDING", "RUNNING")


class Site:
    def __init__(self, root, monkeypatch):
        self.root, self.now, self.jobs, self.polls = root, 0.0, {}, []
        self.refusal = self.silence = None
        self.is_federated = self.is_hidden = self.takes_refused = self.is_slow_to_cancel = False
        self.name = claim.job_name(root)
        clock = SimpleNamespace(monotonic=lambda: self.now, sleep=lambda seconds: None)
        for module in (queue, claim):
            monkeypatch.setattr(module, "time", clock)
        monkeypatch.setattr(commands, "_call", self._call)
        self.restart()

    def restart(self, sbatch="sbatch", count=1):
        self.queue = queue.Queue(self.root, self.name, print, poll_seconds=10, latency_seconds=75)
        jobs = [Job("sample", f"H0.1-0123456789abcdef-{part}", 0.1) for part in range(count)]
        self.tickets = [Ticket([job], sbatch, "", 20, 1000) for job in jobs]
        self.ticket = self.tickets[0]

    def _call(self, words, script="", seconds=0):
        line = " ".join(words)
        cluster = (re.findall(r"(?:-M |--clusters=)(\w+)", line) or [""])[0]
        own = {number: job for number, job in self.jobs.items() if job["cluster"] == cluster}
        if words[0] == "sh":
            return self._submit(cluster or commands.os.environ.get("SBATCH_CLUSTERS", ""))
        if words[0] == "scancel" and not self.is_slow_to_cancel:
            for number in [word for word in words if word.isdecimal()] or own:
                own[number]["state"] = "CANCELLED"
        return self._list(own, "--all" in words) if words[0] == "squeue" else []

    def _submit(self, cluster):
        number = str(len(self.jobs) + 1)
        if not self.refusal or self.takes_refused:
            self.jobs[number] = {"cluster": cluster, "state": "RUNNING", "reason": "None"}
        if self.refusal:
            raise SlurmError(self.refusal)
        return [f"{number};{cluster}" if cluster else number]

    def _list(self, jobs, shows_all):
        self.polls.append(self.now)
        if self.silence:
            raise SlurmError(self.silence)
        is_revoked = self.is_federated and shows_all
        return [
            f"{number}|{'REVOKED' if is_revoked else job['state']}|{job['reason']}|main"
            for number, job in jobs.items()
            if shows_all or not self.is_hidden
        ]

    def wait(self, seconds):
        for _ in range(seconds):
            self.queue.advance(self.tickets)
            self.now += 1

    def finish(self, number="1"):
        write_bytes(self.root / self.tickets[int(number) - 1].jobs[0].receipt, b"")
        self.jobs[number]["state"] = "COMPLETED"

    @property
    def states(self):
        return [job["state"] for job in self.jobs.values()]


@pytest.fixture
def site(tmp_path, monkeypatch):
    return Site(tmp_path, monkeypatch)


@pytest.mark.parametrize(
    "refusal", [LIMIT, OUTAGE, "Please try again tomorrow", "Could not connect you to a project"]
)
def test_with_none_of_our_jobs_queued_a_refusal_ends_every_ticket_soon(site, refusal):
    site.restart(count=20)
    site.refusal = refusal
    site.wait(60)
    assert all(ticket.is_open for ticket in site.tickets)
    site.wait(60)
    assert all(refusal in str(ticket.error) for ticket in site.tickets)


@pytest.mark.parametrize(
    "cause", ["Invalid account or account/partition combination", "Invalid qos specification"]
)
def test_a_cause_that_cannot_pass_outweighs_try_again(site, cause):
    site.refusal = f"Check your project and try again; Batch job submission failed: {cause}"
    site.wait(1)
    assert cause in str(site.ticket.error)


def test_a_limit_is_waited_for_as_long_as_our_own_jobs_fill_it(site):
    site.restart(count=2)
    site.queue.advance(site.tickets[:1])
    site.refusal = LIMIT
    site.wait(3600)
    site.finish()
    site.wait(30)
    site.refusal = None
    site.wait(10)
    assert site.states == ["COMPLETED", "RUNNING"] and site.tickets[1].is_open


@pytest.mark.parametrize(
    ("silence", "is_outage"),
    [
        (f"slurm_load_jobs error: {OUTAGE}", True),
        ("fatal: Could not establish a configuration source", False),
        ("squeue: No such file or directory", False),
    ],
)
def test_only_an_outage_of_squeue_is_waited_out(site, silence, is_outage):
    site.wait(1)
    site.silence = silence
    site.wait(3600 if is_outage else 120)
    assert len(site.jobs) == 1 and site.ticket.is_open == is_outage
    assert silence in (site.queue.state if is_outage else str(site.ticket.error))


@pytest.mark.parametrize(
    ("reason", "passes"),
    [
        ("QOSMaxCpuPerJobLimit", False),
        ("InvalidAccount", False),
        ("PartitionConfig", False),
        ("QOSMaxCpuPerUserLimit", True),
        ("Priority", True),
    ],
)
def test_a_job_that_can_never_start_is_cancelled_with_its_reason(site, reason, passes):
    site.wait(1)
    site.jobs["1"] |= {"state": "PENDING", "reason": reason}
    site.wait(120)
    assert site.states == ["PENDING" if passes else "CANCELLED"]
    assert reason in (site.queue.state if passes else str(site.ticket.error))


@pytest.mark.parametrize("is_hidden", [False, True])
def test_a_job_that_a_sibling_runs_is_alive(site, is_hidden):
    site.is_federated, site.is_hidden = True, is_hidden
    site.wait(3600)
    assert site.states == ["RUNNING"]
    site.finish()
    site.wait(20)
    assert site.ticket.is_done and site.states == ["COMPLETED"]


def test_a_sibling_s_failure_is_seen_and_its_job_is_cancelled_at_the_end(site):
    site.is_federated = True
    site.wait(30)
    site.jobs["1"]["state"] = "NODE_FAIL"
    site.wait(30)
    assert site.states == ["NODE_FAIL", "RUNNING"]
    claim.withdraw(site.root)
    assert site.states[1] == "CANCELLED" and not claim.is_staked(site.root)


@pytest.mark.parametrize("way", ["flag", "variable"])
def test_a_job_on_another_cluster_is_followed_and_cancelled_there(site, monkeypatch, way):
    if way == "variable":
        monkeypatch.setenv("SBATCH_CLUSTERS", "north")
    site.restart("sbatch -M north" if way == "flag" else "sbatch")
    site.wait(3600)
    assert site.states == ["RUNNING"] and site.queue.state == "SLURM: 1 running"
    claim.withdraw(site.root)
    assert site.states == ["CANCELLED"]


def test_nothing_is_submitted_while_a_killed_run_s_job_lives(site):
    site.restart("sbatch -M north")
    site.wait(1)
    site.restart()
    site.is_slow_to_cancel = True
    site.wait(300)
    assert site.states == ["RUNNING"] and "the earlier job 1;north" in site.queue.state
    site.is_slow_to_cancel = False
    site.wait(30)
    assert site.states == ["CANCELLED", "RUNNING"]


def test_an_sbatch_that_timed_out_is_not_repeated_while_its_job_lives(site):
    site.refusal, site.takes_refused = "Socket timed out on send/recv operation", True
    site.wait(5)
    site.refusal = None
    for _ in range(60):
        site.wait(1)
        assert sum(state in ALIVE for state in site.states) <= 1
    assert site.states == ["CANCELLED", "RUNNING"]


def test_the_interval_is_a_floor_whatever_happens(site):
    site.restart(count=30)
    for count in range(1, 31):
        site.queue.advance(site.tickets[:count])
        assert len(site.jobs) == count  # A new job does not wait for the next look.
        site.finish(str(count))
        site.now += 1
    assert min(b - a for a, b in itertools.pairwise(site.polls)) >= 10
