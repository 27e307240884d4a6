"""Households with income risk and a borrowing limit."""

from bayes_euler.models.bufferstock.model import BufferStock

MODEL = BufferStock
__all__ = ["MODEL", "BufferStock"]
