"""What all three packages share: checks, types, settings, and the base of results."""
