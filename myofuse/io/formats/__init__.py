"""What each file format says, before times and names are settled. Private to the package.

Start at `recognition`, which picks a reader from `text` or `binary`. Each returns the blocks of
`contents`. `clocks` and `devices` find the times among a table's columns.
"""
