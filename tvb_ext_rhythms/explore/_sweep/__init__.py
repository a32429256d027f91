"""Running a function over a grid, on any number of workers, with a store to resume from."""
