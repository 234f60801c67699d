"""The link: nodes, a channel and a CP, which turn readings into results. It needs no GNU Radio.

The commands and the blocks both run this code. docs/link.md describes it.
"""
