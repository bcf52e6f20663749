"""Tables in text files and workbooks.

Start at `dialects`, which knows the makers' headers, and leaves any other to `delimited`. Below
them, `columns` makes channels of the numbers that `table` parses.
"""
