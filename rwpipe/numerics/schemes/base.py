"""The names that a scheme's file imported before `rwpipe.plugin`, where every one was Gaussian."""

from rwpipe.plugin import NORMAL_COST
from rwpipe.plugin import GaussianScheme as Scheme

__all__ = ["NORMAL_COST", "Scheme"]
