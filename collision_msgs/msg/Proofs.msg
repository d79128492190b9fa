# Pending queries that have been proven or have expired.

uint64[] tickets   # as given by CheckDepth
Verdicts verdicts  # one per ticket
