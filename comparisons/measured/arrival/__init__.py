"""When each wave of a film reaches each pixel, and the speeds that follow from that."""
