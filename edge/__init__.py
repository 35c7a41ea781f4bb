"""The agent that runs on each vehicle."""
