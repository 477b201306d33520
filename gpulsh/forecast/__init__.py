"""The job `plan`: what another job would do and cost."""
