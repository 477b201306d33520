"""A search as resumable jobs in a folder."""
