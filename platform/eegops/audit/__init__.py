"""What a score rests on, and what breaks it."""
