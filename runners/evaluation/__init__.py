"""How well an account did, and how much of that may be luck."""
