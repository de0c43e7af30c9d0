"""The one reader for other programs' logs and tables. It only parses: nothing named is run."""
