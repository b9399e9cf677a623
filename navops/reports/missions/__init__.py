"""Views of a mission's cycles, status and predictions."""
