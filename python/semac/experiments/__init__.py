"""Whole studies, built from designs and their evaluation."""
