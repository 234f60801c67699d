"""Frames: making a node's burst, and taking the sum apart at the CP."""
