"""What each file format says, before times and names are settled. Private to the package."""
