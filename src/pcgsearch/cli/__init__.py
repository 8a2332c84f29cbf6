"""The commands. Heavy imports stay inside each run(), so that --help is quick."""
