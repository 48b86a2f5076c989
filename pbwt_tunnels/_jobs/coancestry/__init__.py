"""Who copies from whom."""
