"""MNE's head frame, in m: x points to the right ear, y to the nasion and z up."""

import numpy as np

# The middle of the template head. The frame's origin lies 4 cm lower, between the ears.
HEAD_CENTRE = np.array([0.0, 0.013, 0.040])
