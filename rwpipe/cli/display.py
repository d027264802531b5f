"""What the commands print."""

import itertools
import math
import shlex
import sys
import textwrap
from pathlib import Path
from typing import Any

from rwpipe.storage import audit, earlier
from rwpipe.storage.result import Result
from rwpipe.study.rounds import Round
from rwpipe.words import counted

_LINE = 100  # characters


def in_bytes(size: float, upwards: bool = False) -> str:
    rounded = math.ceil if upwards else round
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{rounded(10 * size / scale) / 10:.1f} {unit}"
    return f"{rounded(size / 1e3)} kB"


def about_round(current: Round) -> str:
    """Name a round, with the error that the round before it left."""
    if current.is_done:
        return f"summing up {counted(current.number - 1, 'round')}"
    if (error := current.uncertainty) is None:
        return f"round {current.number}"
    scale, unit = (
        (100, "volatility points") if error.unit == "implied_vol" else (1, f"in {error.unit}")
    )
    return (
        f"round {current.number}, error so far ±{scale * error.size:.2g} {unit} "
        f"(aim ±{scale * error.wanted:.2g})"
    )


def note_earlier_results(result: Result) -> None:
    if earlier.shows_earlier_results(result):
        print(
            "The folder still shows earlier results, from before the study was changed. All that "
            "they rest on is kept until it is finished."
        )


def list_unused(result: Result, shown: Path) -> None:
    if not (unused := audit.unused(result)):
        return
    total, command = in_bytes(sum(unused.values())), shlex.join(["rwpipe", "prune", str(shown)])
    print(f"This study no longer uses {total}, which is kept until you ask for `{command}`:")
    samples = {name: size for name, size in unused.items() if name.startswith("samples/")}
    for name, size in samples.items():
        print(f"  {name}  {in_bytes(size)}")
    if others := len(unused) - len(samples):
        print(f"  {others} working files, such as covariance factors")


def as_lines(header: list[str], rows: list[list[str]]) -> list[str]:
    """A table whose headings wrap, so that they do not widen it."""
    widths, upwards = [], []
    for heading, column in zip(header, zip(*rows, strict=True), strict=True):
        room = max(*map(len, column), len(heading) // 3 + 4)
        parts = textwrap.wrap(heading, room, break_long_words=False, break_on_hyphens=False)
        widths.append(max(map(len, [*parts, *column])))
        upwards.append(parts[::-1])
    top = list(itertools.zip_longest(*upwards, fillvalue=""))[::-1]
    lines = [*top, ["-" * width for width in widths], *rows]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]


def print_outcome(root: Path, closing: dict[str, Any]) -> None:
    """The answer, its table, the checks, and where the outputs are."""
    from rich.console import Console

    width = _LINE if closing.get("is_verdict") else sys.maxsize
    sentences = (textwrap.fill(own, width, subsequent_indent="  ") for own in closing["answer"])
    print("", *sentences, "", sep="\n")
    for header, rows, caption in closing["needs"]:
        print(*as_lines(header, rows), textwrap.fill(caption, _LINE), "", sep="\n")
    if keys := closing.get("advised_keys"):
        print(keys, end="\n\n")
    print(*as_lines(closing["header"], closing["rows"]), sep="\n")
    print(textwrap.fill(closing["caption"], _LINE), *closing["remarks"], "", sep="\n")

    alarms = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    for check in closing["checks"]:
        if check["outcome"] == "passed":
            print(f"{check['name'].capitalize()} check passed. {check['message']}")
            continue
        sys.stdout.flush()
        colour = "bold white on red" if check["outcome"] == "failed" else "yellow"
        alarms.print(f"WARNING: {check['message']}", style=colour)
    print()
    list_unused(Result(root), root)
    for name in closing["outputs"]:
        print(root / name)
