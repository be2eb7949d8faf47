"""The results of Norris's paper, as short, batched, differentiable functions."""
