"""Other programs' files and arrays, in and out."""
