"""Step 3: align within each place, which is the gap between two anchors or what lies beyond the last."""
