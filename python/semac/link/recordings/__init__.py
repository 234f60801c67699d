"""The CP's samples as SigMF files, and decoding those again."""
