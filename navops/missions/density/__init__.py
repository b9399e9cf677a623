"""The density predictors on trial: on the mission's own passes, and on any other history."""
