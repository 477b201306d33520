"""The job `chain`: from local alignments to chains, nets and liftOver files, by UCSC's rules, with gap filling."""
