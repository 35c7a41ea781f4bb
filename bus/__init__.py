"""Subjects, the NATS link, the embedded server and fault injection."""
