"""One module a file format. Readers return containers and estimate nothing."""
