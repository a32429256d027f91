from ._notebook.explorer import Explorer as Explorer
