"""Binary formats, a module each. `variables` finds the channels in any file of named arrays."""
