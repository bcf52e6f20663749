"""A recipe for each published method, a module a paper. `potluri2013` is the shortest to read."""
