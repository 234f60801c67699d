"""Where samples come from and go to: the emulator, USRPs and recordings."""
