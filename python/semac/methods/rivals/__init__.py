"""Our reimplementations of other authors' schemes, to compare with."""
