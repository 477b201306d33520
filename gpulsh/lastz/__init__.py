"""A stand-in for `lastz`: its syntax and its formats, translated onto the one search."""
