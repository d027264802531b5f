"""Where this installation keeps its workflow and studies, and exactly which code it is."""

import functools
import hashlib
import subprocess
from pathlib import Path

from rwpipe.version import __version__

PACKAGE = Path(__file__).resolve().parent
_BUNDLED = PACKAGE / "bundled"
HOME = _BUNDLED if _BUNDLED.is_dir() else PACKAGE.parent
"""The folder of the Snakefile: inside the package for a wheel, else the checkout."""


def shipped_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted((HOME / "config").glob("*.yaml"))}


@functools.cache
def source_digest() -> str:
    """Tells apart two installations with one version number."""
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("*.py")):
        digest.update(path.relative_to(PACKAGE).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


def code_version() -> str:
    return f"{__version__}+{source_digest()[:12]}"


def commit() -> str | None:
    """The git commit, with `-dirty` if files differed from it."""
    if (HOME / "COMMIT").exists():
        return (HOME / "COMMIT").read_text().strip() or None
    if not (HOME / ".git").exists():
        return None
    describe = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        return (
            subprocess.run(describe, cwd=HOME, capture_output=True, text=True).stdout.strip()
            or None
        )
    except OSError:
        return None
