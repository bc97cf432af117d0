"""What the solves on free hubs and on fixed bins share."""
