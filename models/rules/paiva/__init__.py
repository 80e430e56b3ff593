"""The former home of `topline.models.paiva`."""
