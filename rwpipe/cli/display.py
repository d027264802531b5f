"""What the commands print."""

import json
import shlex
import sys
from pathlib import Path

from rwpipe.storage import audit
from rwpipe.storage.result import Result


def in_bytes(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size / 1e3:.0f} kB"


def in_time(seconds: float) -> str:
    for unit, scale in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * scale:
            return f"{seconds / scale:.1f} {unit}"
    return f"{seconds:.0f} s"


def list_unused(result: Result, shown: Path) -> None:
    if not (unused := audit.unused(result)):
        return
    total, command = in_bytes(sum(unused.values())), shlex.join(["rwpipe", "prune", str(shown)])
    print(f"This study no longer uses {total}, which is kept until you ask for `{command}`:")
    samples = {name: size for name, size in unused.items() if name.startswith("samples/")}
    for name, size in samples.items():
        print(f"  {name}  {in_bytes(size)}")
    if others := len(unused) - len(samples):
        print(f"  {others} factor, coefficient, spectrum and receipt files")


def print_outcome(root: Path) -> None:
    """The table of rates, the checks, and where the outputs are."""
    from rich.console import Console

    from rwpipe.presentation.prose import about_noise
    from rwpipe.presentation.readable import readable_tables
    from rwpipe.storage.datasets import open_results

    summary = open_results(root)
    rates = readable_tables(summary)["rates"]
    rows = [rates.header, *rates.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    print()
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print("± gives the 95% interval. The verdict says what is proved of the asymptotic rate.")
    print(*about_noise(summary), "", sep="\n")

    alarms = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    for check in json.loads(summary.attrs["checks"]):
        if check["outcome"] == "passed":
            print(f"{check['name'].capitalize()} check passed. {check['message']}")
            continue
        sys.stdout.flush()
        colour = "bold white on red" if check["outcome"] == "failed" else "yellow"
        alarms.print(f"WARNING: {check['message']}", style=colour)
    print()
    list_unused(Result(root), root)
    for name in ("report.html", "errors.csv", "rates.csv", "figures", "tables", "summary.zarr"):
        print(root / name)
