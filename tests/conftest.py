"""The suite's processes share their compiled kernels, and leave the user's own folder of them alone."""

import os
from pathlib import Path

os.environ["SPLITSIM_CACHE"] = str(Path(__file__).parents[1] / ".kernel_cache")
