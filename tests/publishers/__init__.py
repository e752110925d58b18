"""A stand-in, on loopback, for the servers that publish a county's data.

It serves the folder of public data in the publishers' own layouts. What the folder lacks is synthetic, and is
the same on every run. It shares no code with the client, so that the two cannot share a mistake.
"""

from tests.publishers.server import serving

__all__ = ["serving"]
