"""The stages of the table reader: bytes to rows of text, rows to a layout, and cells to times and numbers."""
