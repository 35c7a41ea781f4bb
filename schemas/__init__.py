"""The shared language: messages, site and configuration models, map readers."""
