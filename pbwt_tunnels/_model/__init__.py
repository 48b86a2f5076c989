"""Sites, samples and genetic maps, as plain values."""
