"""Reading what people typed or saved, and writing without losing anything."""
