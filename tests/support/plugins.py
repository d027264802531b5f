"""Plug-ins as text, and the wheel that the examples are run from."""

import shutil
import subprocess
import sys
import textwrap

from rwpipe.installation import HOME

EXAMPLES = HOME / "examples"
EXAMPLE_FLAGS = ["--plugin", "two_cells.py", "--plugin", "midpoint.py", "--plugin", "capped.py"]

SCALED = """
import numpy as np
from helper import SCALE
from rwpipe.plugin import GaussianScheme


class Scaled(GaussianScheme):
    kind = "scaled"

    def cell_weights(self, mesh):
        return SCALE * np.array(mesh.cell_means)
"""

# For write_plugin. It does its deed on line 11, once it is given this many paths.
FRAGILE = """
import ctypes, os, signal


class Fragile(PayoffFunction):
    kind = "fragile"

    def values(self, x, q):
        if len(x) >= {paths}:
            {deed}
        return x**2
"""


def write_plugin(folder, body, name="mine.py"):
    """The body starts on line 3."""
    head = "import numpy as np\nfrom rwpipe.plugin import *\n"
    (folder / name).write_text(head + textwrap.dedent(body).lstrip("\n"))
    return folder / name


def install_wheel(site):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "-d", site]
    subprocess.run(build, cwd=HOME, check=True, capture_output=True)
    (wheel,) = site.glob("*.whl")
    shutil.unpack_archive(wheel, site, "zip")
    return site


def announce(site, **entry_points):
    """As `pip install` would, for a package with these entry points."""
    (info := site / "theirs-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    lines = [f"{kind} = {place}" for kind, place in entry_points.items()]
    (info / "entry_points.txt").write_text("\n".join(["[rwpipe.plugins]", *lines]))
