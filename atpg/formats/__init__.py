"""One module per file format. Nothing else touches a file's syntax."""
