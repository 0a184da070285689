"""Survey files, checks of readings, and class verdicts."""
