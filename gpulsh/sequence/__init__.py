"""Alphabets, the readers of sequence files, regions, and the corpus that holds a job's sequences."""
