"""The parts of `compare.py`: the problem, the routes and peers, the sweep, and its report."""
