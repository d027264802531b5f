"""What people look at. Everything is made from the summary dataset alone."""
