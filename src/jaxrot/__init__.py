"""Rotate, average and fit elasticity tensors."""
