# Crash candidates, judged.

Verdicts verdicts          # one per candidate; cost is harm
uint32[] order             # candidate indices, least harmful first; INVALID ones last
CrashEstimate[] estimates  # one per candidate
