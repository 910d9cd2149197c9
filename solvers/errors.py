"""How the numerics say that they cannot go on."""


class Undefined(ArithmeticError):
    """The model has no value at these parameters. A minimiser retreats from such a point.

    `row` indexes the batch that failed, and `model` the problem's models, where they are known.
    """

    def __init__(self, reason: str, row: int | None = None, model: int | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.row = row
        self.model = model
