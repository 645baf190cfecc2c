"""Growth rates of disturbances to a wave, and the thresholds that follow from them."""
