"""The job `lift`: take an annotation from one genome to another, with each gene as a whole."""
