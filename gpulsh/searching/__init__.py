"""The job `search`. `run.py` lists its stages in order."""
