"""The kinds of material a corpus is made of. `base` has the interface, each other module a kind."""
