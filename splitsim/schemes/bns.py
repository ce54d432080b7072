"""Schemes for the Barndorff-Nielsen-Shephard model."""

from splitsim.schemes.base import Scheme

SCHEMES: dict[str, tuple[Scheme, ...]] = {}
"""By the driver's type."""
