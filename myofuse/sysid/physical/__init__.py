"""Models whose parameters mean something: time constants, dead times, stiffness.

Start at `transfer_function` or `grey_box`. `recursive` follows a plant that changes, and `bands`
carries the uncertainty of parameters over to responses.
"""
