"""The table, which is all that nodes and CP share, and its file."""
