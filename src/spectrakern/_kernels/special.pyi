from .._base.typing import FloatArray

FADDEEVA: int
VOIGT_PROFILE: int

def faddeeva(z: FloatArray, w: FloatArray) -> None: ...
def voigt_profile(x: FloatArray, sigma: FloatArray, gamma: FloatArray, out: FloatArray) -> None: ...
