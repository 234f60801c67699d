"""Users' files of readings in, and rows of results out."""
