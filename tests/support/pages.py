"""Follow a page of the manual from an empty folder, as its reader would."""

import re
import shlex
import shutil
import sys
from typing import NamedTuple

from tests.support.runs import Workbench

_BLOCK = re.compile(r"((?:.+\n)*)\n```(\w+)\n((?s:.*?))```")
_SAVED = re.compile(r"Save\s[^`]*as\s+`(\S+)`:$")
_NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?")


class Block(NamedTuple):
    language: str
    text: str
    file: str | None
    """The name under which the sentence before it says to save it."""


def blocks_of(page):
    for before, language, text in _BLOCK.findall(page.read_text()):
        saved = _SAVED.search(before.strip())
        yield Block(language, text, saved and saved[1])


def commands_of(block):
    lines = block.text.replace("\\\n", "").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def _agree(shown, printed):
    """Another processor may round the last digit the other way."""
    unit = 10.0 ** -len(shown.partition(".")[2]) if "." in shown else 0
    return abs(float(shown.replace(",", "")) - float(printed.replace(",", ""))) < 1.5 * unit + 1e-15


def _starts(shown, printed):
    words, all_words = (" ".join(_NUMBER.sub("#", line).split()) for line in (shown, printed))
    numbers = _NUMBER.findall(shown), _NUMBER.findall(printed)
    return all_words.startswith(words) and all(map(_agree, *numbers))


def unprinted(shown, printed):
    """The lines of a page's output that no line of the real output starts with."""
    lines = [line for line in shown.splitlines() if line.strip(" -")]
    return [line for line in lines if not any(_starts(line, own) for own in printed.splitlines())]


def follow(page, folder, statuses=(0,)):
    """Save its files, run its commands and code, and compare each output that it shows."""
    bench, program, outputs = Workbench(folder), "", []
    (folder / "study.yaml").unlink()

    def call(*command):
        done = bench.call(*command)
        assert done.returncode in statuses, (command, done.stdout, done.stderr)
        outputs.append(done.stdout + done.stderr)

    for block in blocks_of(page):
        if block.file:
            (folder / block.file).write_text(block.text)
        elif block.language == "python":
            program += block.text
            call(sys.executable, "-c", program)
        elif block.language == "text":
            assert unprinted(block.text, outputs[-1]) == [], outputs[-1]
        elif block.language == "sh":
            for name, *words in commands_of(block):
                if name == "rwpipe":
                    call(sys.executable, "-m", name, *words)
                elif shutil.which(name):
                    call(name, *words)
    return "".join(outputs)
