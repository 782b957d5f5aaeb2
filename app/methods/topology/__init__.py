"""How the pipes connect, and who loses water when a part of the network is shut."""
