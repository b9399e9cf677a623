"""What lies in the inbox: the format of each file, its digest, and which of its data are new."""
