"""Scripts that time the release's code and today's alike, so they use only what both have."""
