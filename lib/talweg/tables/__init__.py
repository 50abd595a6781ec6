"""Tables as people save them: bytes to text, and text to rows, for every reader of such a file."""
