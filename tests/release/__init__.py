"""What version 0.1.0 (commit f092374) promised, held against today's code."""
