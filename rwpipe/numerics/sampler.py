"""Where a scheme's file found the tiles and their convolution before `rwpipe.plugin`."""

import sys

from rwpipe.numerics.compiled import convolution, tiles

sys.modules.update({f"{__name__}.convolution": convolution, f"{__name__}.tiles": tiles})
