"""Arrays, frames and formulas become a sample."""
