"""Fetching public files: the table of sources, the cache, and the transfer itself."""
