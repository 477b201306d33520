"""The jobs on windows of one length: `pairs` and `nearest`."""
