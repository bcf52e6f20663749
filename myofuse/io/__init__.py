"""Reading and writing files.

Start at `reading`: it has `formats` say what a file holds, then `sampling` and `timing` give each
channel its rate and its gaps. `tables` and `decoding` serve other packages' CSV and text files too.
The public names are exported by `myofuse` and `myofuse.datasets`.
"""
