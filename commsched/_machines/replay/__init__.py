"""What a given plan takes: its times, and the copy that feeds each input."""
