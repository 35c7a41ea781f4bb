"""Where the vehicle is, from floor tags and odometry."""
