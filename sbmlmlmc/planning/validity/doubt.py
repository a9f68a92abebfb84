"""How a check says that a ladder may not stop short."""


class Doubt(Exception):
    """Its text is a clause about the method, for a note or a warning. It never reaches a user."""

    def __init__(self, reason: str, is_final: bool = False) -> None:
        super().__init__(reason)
        self.is_final = is_final
        """Whether no finer method of the class would lift it."""
