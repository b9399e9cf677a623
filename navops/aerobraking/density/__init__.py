"""The density model: what the scale factors of past drag passes say of the next."""
