"""The command `search`, from `entry`, and its steps."""
