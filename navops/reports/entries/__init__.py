"""Views of an entry's reconstruction."""
