"""What every other folder shares: errors, checks, text, stored files and the display of results."""
