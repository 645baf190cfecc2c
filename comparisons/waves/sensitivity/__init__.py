"""The derivatives of a wave by its parameters, and the tracking of waves as those change."""
