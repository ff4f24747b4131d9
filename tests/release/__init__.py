"""What the earlier releases promised, held against today's code."""
