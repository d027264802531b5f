"""What becomes of a job after each answer of SLURM, which a script plays here."""

import pytest

from rwpipe import StudyError, load_study
from rwpipe.planning import cost
from rwpipe.planning.jobs import Job, Settings
from rwpipe.planning.plan import Plan
from rwpipe.running.slurm import commands
from rwpipe.running.slurm.commands import Listed, Partition, SlurmError
from rwpipe.running.slurm.queue import Queue
from rwpipe.running.slurm.ticket import Ticket
from rwpipe.storage.files import write_bytes
from rwpipe.storage.notes import Notes

JOB = Job("sample", "H0.1-0123456789abcdef-0", 0.1)


class Site:
    def __init__(self, root, monkeypatch):
        self.root, self.jobs, self.asked, self.refusals, self.events = root, {}, [], [], []
        self.queue = Queue(root, "ours", self.events.append, poll_seconds=0, latency_seconds=60)
        self.ticket = Ticket([JOB], "sbatch", "", first_minutes=20, first_megabytes=1000)
        monkeypatch.setattr(commands, "submit", self._submit)
        monkeypatch.setattr(commands, "listing", lambda *_: dict(self.jobs))
        monkeypatch.setattr(commands, "cancel", self._cancel)
        monkeypatch.setattr(commands, "past_state", lambda _: None)
        monkeypatch.setattr(commands, "partition", lambda _: Partition(15, 4))

    def _submit(self, command, script):
        if self.refusals:
            raise SlurmError(self.refusals.pop(0))
        self.asked.append(command.removeprefix("sbatch "))
        self.jobs[str(len(self.asked))] = Listed("PENDING", "None", "main")
        return str(len(self.asked))

    def _cancel(self, name, clusters, ids):
        self.jobs |= dict.fromkeys(ids, Listed("CANCELLED", "None", "main"))

    def poll(self):
        self.queue.advance([self.ticket])
        return " ".join(Notes(self.root).waiting())

    def report(self, state, reason="None", progress=False):
        if progress:
            Notes(self.root).note_progress(JOB.attempt(self.ticket.slurm_id))
        self.jobs[self.ticket.slurm_id] = Listed(state, reason, "main")
        return self.poll()


@pytest.fixture
def site(tmp_path, monkeypatch):
    return Site(tmp_path, monkeypatch)


def test_progress_uses_no_retry_however_slow_the_processor(site):
    site.ticket.longest_minutes = 60
    site.poll()
    for _ in range(20):
        site.report("TIMEOUT", progress=True)
    assert site.ticket.is_open and site.ticket.retries == 3
    assert site.asked[:2] == ["--time=20 --mem=1000", "--time=60 --mem=1500"]
    site.report("TIMEOUT")
    assert "nothing done in the 60 min that SLURM allows" in str(site.ticket.error)


@pytest.mark.parametrize("end", ["CANCELLED", "FAILED", "NODE_FAIL", "PREEMPTED", "OUT_OF_MEMORY"])
def test_without_progress_the_fourth_end_is_final_and_quotes_the_log(site, end):
    write_bytes(site.root / JOB.log, b"Illegal instruction\n")
    site.poll()
    for _ in range(4):
        site.report(end)
    assert len(site.asked) == 4 and len(set(site.asked)) == 4
    assert end in str(site.ticket.error) and "Illegal instruction" in str(site.ticket.error)


def test_memory_per_cpu_grows_until_slurm_refuses_it(site):
    site.ticket.is_per_cpu = True
    site.poll()
    site.report("OUT_OF_MEMORY")
    site.refusals = ["Memory specification can not be satisfied"]
    site.report("OUT_OF_MEMORY")
    assert [line.split()[1] for line in site.asked] == [
        f"--mem-per-cpu={size}" for size in (1000, 3000, 3000)
    ]


@pytest.mark.parametrize(
    "refusal",
    [
        "QOSMaxSubmitJobPerUserLimit; Batch job submission failed: Job violates accounting/QOS",
        "Batch job submission failed: Socket timed out on send/recv operation",
        "Batch job submission failed: Unable to contact slurm controller (connect failure)",
    ],
)
def test_a_refusal_that_passes_means_wait(site, refusal):
    site.refusals = [refusal] * 10
    assert all(refusal.split("; ")[0] in site.poll() for _ in range(10))
    assert site.poll() == "SLURM: 1 queued" and site.ticket.retries == 3


def test_a_time_limit_is_found_whether_slurm_refuses_the_job_or_lets_it_wait(site):
    site.poll()
    site.report("PENDING", "PartitionTimeLimit")
    site.refusals = ["QOSMaxWallDurationPerJobLimit; Batch job submission failed: Job violates"]
    site.report("PENDING", "AssocMaxWallDurationPerJobLimit")
    assert [line.split()[0] for line in site.asked] == ["--time=20", "--time=15", "--time=3"]
    assert [job.state for job in site.jobs.values()] == ["CANCELLED", "CANCELLED", "PENDING"]


@pytest.mark.parametrize("is_remembered", [True, False])
def test_a_receipt_that_the_file_system_still_hides_is_waited_for(site, is_remembered):
    site.poll()
    site.jobs = {"1": Listed("COMPLETED", "None", "main")} if is_remembered else {}
    assert "files yet to appear" in site.poll() and site.ticket.is_open
    write_bytes(site.root / JOB.receipt, b"")
    assert site.poll() == "" and site.ticket.is_done and len(site.asked) == 1


def test_a_job_that_vanished_without_a_receipt_is_submitted_again(site):
    site.poll()
    site.jobs = {}
    site.poll()
    site.ticket.ended_at -= 61
    site.poll()
    assert len(site.asked) == 2 and "VANISHED" in site.events[0]


def test_a_twin_from_an_sbatch_that_timed_out_is_cancelled(site):
    site.poll()
    site.jobs["99"] = Listed("RUNNING", "None", "main")
    site.poll()
    assert (site.jobs["99"].state, site.jobs["1"].state) == ("CANCELLED", "PENDING")


def test_a_mistake_in_the_study_is_not_retried(site):
    site.poll()
    Notes(site.root).note_failure(JOB.label, StudyError("payoffs.bad"))
    site.report("FAILED", progress=True)
    assert isinstance(site.ticket.error, StudyError) and len(site.asked) == 1


@pytest.mark.parametrize("minutes", [10, 60, 600])
def test_sampling_is_split_to_fit_the_partition(tmp_path, minutes):
    study = load_study("paper", samples=1e9)
    plan = Plan(study, tmp_path, Settings(cores=4, on_cluster=True, longest_minutes=minutes))
    seconds = cost.sampling_seconds(study, study.paths) / (4 * plan.pools[0].parts)
    assert min(60 * minutes, 5400) / 4 < seconds <= min(60 * minutes / 3, 1800)
