"""Whether a small outbreak grows: R₀, and the value at which it passes 1."""
