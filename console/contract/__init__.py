"""What other fleets and tools may build on: our messages, subjects and file formats."""
