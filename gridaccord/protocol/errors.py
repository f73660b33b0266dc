"""The protocol's own errors, since it imports nothing else of gridaccord."""


class SetupError(Exception):
    """An address, key or version that cannot work. The text names the remedy."""


class BadMessage(Exception):
    """A message that breaks the protocol. The text is short and safe to print."""


class WrongVersion(BadMessage):
    pass
