from ._explorer import Explorer as Explorer
