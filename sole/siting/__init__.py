"""Where the next facilities should go."""
