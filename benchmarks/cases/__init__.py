"""Every module here is searched for functions marked with `@case`."""
