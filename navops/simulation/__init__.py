"""A true orbit and the files that its sensors would give."""
