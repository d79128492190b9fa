"""From what went wrong in a replay to the settings that would mend it."""
