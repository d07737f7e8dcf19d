"""From the frames of a camera to a normalised spectrum against the infrared wavenumber.

``noise`` and ``spikes`` work on the frames of one exposure, and ``frames`` subtracts their
background. ``ratio`` divides by the reference. ``normalize`` runs these steps and returns a
``result``, and ``calibrate`` finds the visible wavelength.
"""
