"""`sole ingest`: the pings on a topic of the user's own become events. See docs/fleets.md."""
