"""What all inputs share: the rule for their stamps, and the timing of plans."""
