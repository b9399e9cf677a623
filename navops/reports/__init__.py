"""Views of stored results. Nothing here computes."""
