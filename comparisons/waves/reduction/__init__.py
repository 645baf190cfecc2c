"""From a plane wave to the equations of its front: the speed law, and the front's memory."""
