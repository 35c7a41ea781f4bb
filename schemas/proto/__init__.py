"""The wire contract, and the protobuf code that tools/generate.py makes of it."""
