"""Result folders and archives. Nothing is read as data before its digest is checked."""
