"""What a cycle came to, as the log keeps it and the operator reads it."""
