"""Run one job: python -m rwpipe.stages ROOT REQUEST RECEIPT THREADS."""

import importlib
import json
import sys
import time
from pathlib import Path

from filelock import FileLock

from rwpipe.errors import RwpipeError, describe
from rwpipe.stages.machine import machine
from rwpipe.stages.plan import Plan
from rwpipe.storage.files import write_bytes
from rwpipe.storage.lock import WORK
from rwpipe.storage.receipts import write_receipt


def main(root: str, request: str, receipt: str, threads: str) -> int:
    plan = Plan.from_request(Path(root), request)
    job = plan.jobs[receipt]
    note = plan.root / WORK / f"{job.stage}-{job.name}.failure"
    try:
        # A cluster job can outlive the run that submitted it; its successor waits for it here.
        with FileLock(note.with_suffix(".lock")):
            note.unlink(missing_ok=True)
            started = time.perf_counter()
            stage = importlib.import_module(f"rwpipe.stages.{job.stage}")
            outputs, details = stage.run(plan, job, int(threads))
            timing = {"seconds": time.perf_counter() - started, "machine": machine()}
            write_receipt(plan.root, receipt, outputs, details | timing)
    except (RwpipeError, OSError) as error:
        message, status = describe(error)
        print(f"rwpipe: {message}", file=sys.stderr)
        write_bytes(note, json.dumps({"message": message, "status": status}).encode())
        return status
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
