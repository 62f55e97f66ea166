"""Which of a file's columns and rows stand for what."""
