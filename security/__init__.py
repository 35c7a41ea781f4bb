"""Keystore, permissions, and signed and encrypted envelopes."""
