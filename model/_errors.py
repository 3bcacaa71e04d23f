"""What can go wrong in an economy."""


class ModelInputError(ValueError):
    """A name is unknown, a value lies outside its domain, or a setting is unsupported."""


class InfeasibleError(ArithmeticError):
    """The parameters are valid, but the economy or one of its moments is not defined at them."""


class NotConvergedError(ArithmeticError):
    """A solver stopped short of its tolerance."""
