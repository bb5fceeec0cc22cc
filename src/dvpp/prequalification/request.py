"""What a user asks to have tested."""

import math
import numbers
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dvpp.errors import InputError
from dvpp.prequalification.product import Product, names_a_product, read_product


@dataclass(frozen=True)
class Request:
    """What to prequalify for. Without `capacity_mw`, the steady response of T_des is declared."""

    product: Product
    dvpp: str | None = None
    capacity_mw: float | None = None
    endurance: bool = False

    def __post_init__(self) -> None:
        mw = self.capacity_mw
        if mw is not None and not (isinstance(mw, numbers.Real) and 0 < mw < math.inf):
            raise InputError(f"--capacity-mw: {mw} is not allowed. Give a power above 0.")


def request_for(
    product: str | os.PathLike[str] | None,
    dvpp: str | None,
    capacity_mw: float | None,
    endurance: bool,
) -> Request | None:
    """From the user's options. None if they name no product."""
    if product is not None:
        return Request(read_product(product), dvpp, capacity_mw, bool(endurance))
    if dvpp is not None or capacity_mw is not None or endurance:
        raise InputError("--dvpp, --capacity-mw and --endurance belong to a product. Name one.")
    return None


def product_among(require: Sequence[Any]) -> tuple[Any, list[str]]:
    """The product among a limit's requirements, if there is one, and the others."""
    products = [each for each in require if names_a_product(each)]
    if len(products) > 1:
        raise InputError("--require: a search takes one product. Run one for each.")
    return next(iter(products), None), [each for each in require if each not in products]
