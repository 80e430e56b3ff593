"""What a corpus can be made from. `base` has the interface, and each `data=` choice a module."""
