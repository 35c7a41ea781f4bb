"""Finding a crate by LiDAR, and driving over it."""
