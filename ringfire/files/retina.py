"""Moved to ``ringfire.inputs.retina``."""

from ringfire.inputs.retina import Retina

__all__ = ["Retina"]
