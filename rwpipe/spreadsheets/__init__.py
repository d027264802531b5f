"""Two columns of numbers from a file, in the forms that spreadsheets save."""
