"""The radio link: nodes, a CP and a channel emulator that share only samples and messages.

The CP grants each frame. The modules here know neither the scheduler nor the radio, so the
commands and the blocks run the same code. docs/link.md describes it.
"""
