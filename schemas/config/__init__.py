"""An agent's configuration, one module a section."""
