"""From seeds to segments, from segments to gapped alignments, and measuring and ranking those."""
