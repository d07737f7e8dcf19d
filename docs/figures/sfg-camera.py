"""Draw the figure of sfg-camera.md: python docs/figures/sfg-camera.py"""

from pathlib import Path

import spectrakern as sk

here = Path(__file__).parent
names = "sample", "sample_background", "quartz", "quartz_background"
traces = [sk.read(here.parent / "examples" / "camera" / f"{name}.csv") for name in names]
spectrum = sk.sfg.normalize(*traces, visible=798.6, exposure=300, reference_exposure=10)
spectrum.plot(here / "sfg-camera.png")
