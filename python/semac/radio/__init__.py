"""The one door to the GNU Radio half, and the settings that pass through it."""
