"""A program in any language as a model. This file imports nothing, so that the sweeper starts quickly."""
