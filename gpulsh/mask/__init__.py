"""What does not seed or is capped: lower case, tandem repeats, and many copies on both sides."""
