"""What to try next: strategies, time allocation and the loop."""
