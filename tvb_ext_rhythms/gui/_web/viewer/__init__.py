"""One page that draws any of our results with `plots`, and hands out its numbers."""
