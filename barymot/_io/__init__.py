"""Files in and out. Nothing else in the library touches them."""
