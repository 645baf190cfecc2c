"""What a scenario's run keeps in its folder, and when. `kstool.storage` has the formats."""
