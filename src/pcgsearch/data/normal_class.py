"""The earlier home of `find_normal_class`."""

from pcgsearch.data.vocabulary import find_normal_class

__all__ = ["find_normal_class"]
