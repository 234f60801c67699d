"""SeMAC-PA: gains that make fixed symbols compute a function over a given channel."""

from .plan import Plan, adapt

__all__ = ["Plan", "adapt"]
