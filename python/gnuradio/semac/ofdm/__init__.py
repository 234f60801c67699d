"""The OFDM link as blocks, for a USRP sink and source or for the emulator."""
