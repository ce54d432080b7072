"""Where the files are that ship beside the code."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]

HOME = _PACKAGE / "packaged" if (_PACKAGE / "packaged").is_dir() else _PACKAGE.parent
"""Holds Snakefile, workflow/ and config/: a folder of the wheel, or the checkout."""
