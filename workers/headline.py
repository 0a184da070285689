"""The headline, under its first name."""

from models.headline import Headline, headline_of

__all__ = ["Headline", "headline_of"]
