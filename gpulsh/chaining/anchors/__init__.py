"""Step 1: find anchors, the ungapped matches between sequence that has few copies."""
