"""Finding recordings, and the choices with which they are opened."""
