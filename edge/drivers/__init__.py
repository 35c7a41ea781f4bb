"""The agent's link to sensors and motors."""
