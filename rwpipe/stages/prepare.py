"""Before any job runs: void what is damaged, and lay out the stores. The run lock is held."""

from concurrent.futures import ThreadPoolExecutor

from rwpipe.errors import StudyError
from rwpipe.stages.plan import Job, Plan
from rwpipe.storage.files import PARTIAL_SUFFIX, seal, write_if_changed
from rwpipe.storage.layout import ensure_layout
from rwpipe.storage.lock import WORK
from rwpipe.storage.receipts import receipt_faults
from rwpipe.storage.result import INDEX, refuse_newer_format


def is_done(plan: Plan, job: Job, deep: bool = True) -> bool:
    """Whether a job's receipt and all that it vouches for are intact."""
    if receipt_faults(plan.source, job.receipt):
        return False
    return job.stage != "sample" or not (
        plan.samples(job.hurst).store.metadata_faults() or open_shards(plan, job, deep)
    )


def open_shards(plan: Plan, job: Job, deep: bool = True) -> list[tuple[int, int]]:
    """The shards of a sampling job that are missing or damaged, with their path counts."""
    samples = plan.samples(job.hurst)
    store, arrays = samples.store, samples.recorded
    shards = list(store.shards(samples.paths, job.part, plan.parts))
    with ThreadPoolExecutor(min(plan.settings.cores, 8)) as pool:
        faults = pool.map(lambda shard: store.faults(arrays, shard[0], shard[1], deep), shards)
        return [shard for shard, found in zip(shards, faults, strict=True) if found]


def check_folder(plan: Plan) -> None:
    """Refuse a folder that this version must not write to."""
    refuse_newer_format(plan.source)
    present = {path.name for path in plan.root.glob("[!.]*")}
    if present and not (present & {INDEX, "receipts"} or (plan.root / WORK).is_dir()):
        raise StudyError(
            f"name = {plan.study.name}: {plan.root} holds other files and is no rwpipe result; "
            "choose another name or results folder"
        )


def void_damaged(plan: Plan) -> None:
    """Remove the receipts that no longer hold, so that Snakemake runs those jobs again."""
    done = {job: is_done(plan, job) for job in plan.jobs.values()}
    for job in (job for job, intact in done.items() if not intact):
        (plan.root / job.receipt).unlink(missing_ok=True)
    if all(done.values()):  # no job will start, but another study may have been tried since
        write_if_changed(plan.root / INDEX, seal(plan.index()))


def lay_out(plan: Plan) -> None:
    for leftover in [*plan.root.rglob(f".*{PARTIAL_SUFFIX}"), *plan.root.glob(f"{WORK}/*.failure")]:
        leftover.unlink(missing_ok=True)
    plan.write_request()
    write_if_changed(plan.root / INDEX, seal(plan.index()))
    for samples in plan.all_samples:
        ensure_layout(samples.store, plan.layout(samples.hurst))
    # These vouch for no file of their own, so they could outlive the data.
    for receipt in plan.root.glob("receipts/sample-*"):
        if f"receipts/{receipt.name}" not in plan.jobs:
            receipt.unlink()
