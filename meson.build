project(
  'spectrakern',
  'c',
  meson_version: '>=1.3',
  default_options: ['buildtype=release'],
)

py = import('python').find_installation(pure: false)
translate = [
  meson.is_cross_build() ? find_program('python3', native: true) : py,
  files('tools/translate.py'),
]
cython_api = files('src/spectrakern/cython_api.pyx')

# A checkout that has been run from holds byte code, which must stay out of the wheel.
caches = run_command(
  py, '-c',
  'import glob; print(*(d + "__pycache__" for d in ["", *glob.glob("**/", root_dir="src/spectrakern", recursive=True)]))',
  check: true,
).stdout().split()

install_subdir(
  'src/spectrakern',
  install_dir: py.get_install_dir(),
  exclude_directories: ['_kernels'] + caches,
  exclude_files: ['cython_api.pyx'],
  install_tag: 'python-runtime',
)
subdir('src/spectrakern/_kernels')

# The public Cython interface, built as the portable kernels are. Its .pxd is installed above.
py.extension_module(
  'cython_api',
  translated[0],
  c_args: c_args,
  include_directories: 'src/spectrakern/_kernels',
  dependencies: libm,
  install: true,
  subdir: 'spectrakern',
)
