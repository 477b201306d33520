"""The tables that jobs return, and their writers, one file a format."""
