"""The command `export`, from `entry`, and its steps."""
