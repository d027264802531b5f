"""Where a piece of work was done."""

import functools
import platform
import re
from importlib.metadata import version
from pathlib import Path

from rwpipe.installation import code_version


@functools.cache
def machine() -> dict[str, str]:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return {
        "host": platform.node(),
        "cpu": model[1] if model else platform.machine(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "rwpipe": code_version(),
        "numpy": version("numpy"),
        "numba": version("numba"),
    }
