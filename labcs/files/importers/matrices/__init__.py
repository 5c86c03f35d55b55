"""Count matrices, and how each becomes a plain table."""
