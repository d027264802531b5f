"""Claims that a class makes about one of its methods, and that a subclass does not inherit.

A closed form describes one integrand, and a theorem one scheme. A plug-in that derives from a
built-in class and replaces that method would give wrong numbers if it kept them.
"""

import inspect
from collections.abc import Collection


def drop_outdated_claims(
    cls: type, claims: Collection[str], about: Collection[str], base: type
) -> None:
    """If `cls` defines one of `about`, reset the `claims` that it does not define itself.

    Each takes its value in `base`. One that `base` lacks becomes None, so that the class no longer
    satisfies the protocol that asks for it.
    """
    own = set(vars(cls))
    if own.isdisjoint(about):
        return
    for claim in set(claims) - own:
        setattr(cls, claim, inspect.getattr_static(base, claim, None))


def redefines(cls: type, method: str, base: type) -> bool:
    """Return whether a class has replaced a method that has a public default in `base`."""
    return getattr(cls, method) is not getattr(base, method)
