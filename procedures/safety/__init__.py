"""What keeps a hot rig safe in an empty room."""
