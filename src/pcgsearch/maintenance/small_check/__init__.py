"""Distils the small heartbeat check from the large one."""
