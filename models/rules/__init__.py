"""Former homes of three systems, kept because configs name them in `_target_`."""
