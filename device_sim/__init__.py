"""What the device computes, in integers, and the bundle that describes it."""
