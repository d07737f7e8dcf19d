# The settings of the ATR and Fabry–Perot kernels, which the public Cython interface fills in too.
# They are doubles throughout, so that Python can pass an array.

cdef struct FresnelSettings:
    double bands
    double crystal  # n_c
    double cosine  # cos θ
    double critical  # n_c sin θ, the index above which reflection is no longer total
    double s_share  # of the light's intensity
    double reflections
    double voigt
    double outside  # how many known Lorentz bands, which are no parameters, follow as A, ν and Γ


cdef struct AirySettings:
    double lines
    double reflectivity
    double fsr
    double aperture   # this and the next two are full widths in orders
    double bowing
    double roughness
    double sign       # −1 for fringes that point down
    double order      # of the scan's polynomial
    double turns      # of the ramp
