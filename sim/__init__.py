"""The world outside the agent: motion, sensors, network and invariant checkers."""
