"""The ideal link: symbols add with exact timing and CSI, so there is no waveform."""
