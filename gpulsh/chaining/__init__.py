"""The job `chain`: which base of the target corresponds to which base of the query.

`run.py` starts it. With `--keep target` or `one-to-one`, `place_first.py` calls the steps in `anchors/`, `backbone/`,
`places/` and `partners/`, in that order. With `--keep all` or `--alignments`, `ucsc/` follows UCSC's rules.
"""
