"""Messages, their encoding, sockets and keys. Imports nothing else of gridaccord."""
