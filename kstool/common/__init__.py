"""What all three packages share: checks, types, and the reading of users' files."""
