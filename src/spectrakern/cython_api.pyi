# This module is for `cimport`: see cython_api.pxd.
