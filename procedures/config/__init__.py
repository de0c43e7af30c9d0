"""The rig file, its field types and its templates."""
