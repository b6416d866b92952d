"""The networks for soundings: their features, their two recipes and their files."""

from jaxinv.ves.networks._curve_types import TYPES, type_of
from jaxinv.ves.networks._paper_recipe import standard_examples

__all__ = ["TYPES", "standard_examples", "type_of"]
