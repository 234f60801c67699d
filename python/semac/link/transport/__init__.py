"""Bytes: the messages between processes, their framing, and the sockets."""
