"""One reader for each file format. Each takes bytes and options, and returns a draft."""
