"""The regulation signal: its samples in groups, and a schedule replayed at every one."""
