"""The observer's HTTP API."""
