"""Train a codebook and a small network together, on sampled rounds. It needs no list of classes."""

from .designer import decoder_for, design

__all__ = ["decoder_for", "design"]
