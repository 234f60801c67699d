"""What knows nothing of SeMAC: errors, arrays, files and threads."""
