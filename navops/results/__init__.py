"""The types of what the public calls return: plain dicts, with the keys that `--json` prints."""
