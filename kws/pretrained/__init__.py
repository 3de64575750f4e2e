"""Speech models that were trained elsewhere: finding them, pinning their version, and running them."""
