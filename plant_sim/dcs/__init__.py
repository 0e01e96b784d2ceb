"""The plant's control system: hand-over, sequencing, balancing and local control."""
