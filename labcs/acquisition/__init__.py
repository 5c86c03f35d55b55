"""What to measure, the loop that measures it, and run control."""
