"""The command line. It is thin: no physics, and nothing heavy is imported before it is needed."""
