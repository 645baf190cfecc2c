"""Wave trains, which are waves on a ring."""
