"""What a recording shows of how its sensors and their drivers behave. No settings are read."""
