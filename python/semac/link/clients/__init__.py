"""Clients with which training processes aggregate their updates over the link."""
