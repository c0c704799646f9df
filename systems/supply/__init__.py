"""Supply chains: their description, their policies and their simulation."""
