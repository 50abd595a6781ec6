"""The ``talweg`` command. It knows notebooks, and no solver."""
