"""The jobs of one result as `squeue` shows them, on whichever clusters they went to."""

import contextlib
from collections.abc import Collection
from pathlib import Path

from rwpipe.running.slurm import claim, commands
from rwpipe.running.slurm.commands import REVOKED, Listed, SlurmError

_UNSEEN = Listed("PENDING", "None", "")


class Watch:
    def __init__(self, root: Path, name: str) -> None:
        self._root, self._name = root, name
        self._clusters = set(claim.clusters(root))  # A killed run may have left jobs on them.
        self._asks_siblings = False
        self._gone: set[str] = set()
        self.listed: dict[str, Listed] = {}

    def expect_on(self, clusters: Collection[str]) -> None:
        """Watch these clusters too. Call it before a submission, and once its cluster is known."""
        self._clusters.update(clusters)
        claim.stake(self._root, self._name, self._clusters)

    def look(self, ours: set[str]) -> None:
        """Ask `squeue` once. A federation's own view is used while it shows all these jobs."""
        asks_siblings, self._asks_siblings = self._asks_siblings, False
        fresh = commands.listing(self._name, self._clusters, asks_siblings)
        if asks_siblings:
            self._asks_siblings = ours <= fresh.keys()
            fresh = {job_id: self.listed.get(job_id, _UNSEEN) for job_id in ours} | fresh
        else:
            self._asks_siblings = any(fresh[i].state == REVOKED for i in ours & fresh.keys())
        self.listed = fresh

    def cancel(self, job_id: str) -> None:
        with contextlib.suppress(SlurmError):
            commands.cancel(self._name, self._clusters, [job_id])

    def forget(self, job_id: str) -> None:
        """Take a job as gone, though a revoked record or its last moments may still be listed."""
        self._gone.add(job_id)

    def cancel_strays(self, ours: set[str]) -> list[str]:
        """Cancel a killed run's jobs, those that we gave up, and any of a failed `sbatch`.

        The result lists those that may still be alive.
        """
        # This machine's cluster may be listed twice, with its name and without.
        known = {commands.bare(job_id) for job_id in ours | self._gone}
        live = {i: job for i, job in self.listed.items() if not job.has_ended}
        strays = {i: job for i, job in live.items() if commands.bare(i) not in known}
        if wanted := sorted(i for i, job in strays.items() if job.state != "COMPLETING"):
            with contextlib.suppress(SlurmError):
                commands.cancel(self._name, self._clusters, wanted)
                # These have no process here that would need time to end.
                self._gone.update(i for i in wanted if strays[i].state in ("PENDING", REVOKED))
        return sorted(strays.keys() - self._gone)
