"""A medium with a shape, with parameters and fibres that vary in space, and with stimuli."""
