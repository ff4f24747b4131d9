"""Scores that are centred whatever the variance of each unit."""
