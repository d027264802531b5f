"""The options that one entry of `payoffs` stands for."""

import math

from rwpipe.errors import StudyError
from rwpipe.numerics.interface.models import AnyModel, WithAsset
from rwpipe.numerics.payoffs.options import Option
from rwpipe.study.fields import Strikes


def named_options(
    name: str, entry: dict[str, Strikes], model: AnyModel, maturity: float
) -> list[tuple[str, Option]]:
    """A name holds the number that the study gave, so it is the same at every maturity."""
    if not isinstance(model, WithAsset):
        raise StudyError(
            f"payoffs.{name} is an option, but the {model.kind} model has no asset; write a "
            "formula in x, or choose rough_bergomi, rough_stein_stein or custom"
        )
    if model.rho is None:
        raise StudyError(f"model.rho is missing; add it, since payoffs.{name} is an option")
    ((kind, strikes),) = entry.items()
    forward, discount = model.forward_and_discount(maturity)
    if isinstance(strikes, dict):
        options = {
            k: Option(kind, forward * math.exp(k), model.rho, forward, discount, log_moneyness=k)
            for k in strikes["log_moneyness"]
        }
    else:
        options = {strike: Option(kind, strike, model.rho, forward, discount) for strike in strikes}
    return [(name if len(options) == 1 else f"{name} {at!r}", o) for at, o in options.items()]
