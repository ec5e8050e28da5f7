"""The cache, the workers and the writing of files."""
