"""The `topline stream` command, and the devices that it reads and plays."""
