"""Real radios, opened through GNU Radio's stock blocks for UHD and SoapySDR."""
