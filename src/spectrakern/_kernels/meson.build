# Built once, for the baseline instruction set.
portable = [
  'annuli',
  'band_checks',
  'cells',
  'cpu',
  'custom',
  'driver',
  'hilbert_schmidt',
  'pull',
  'rows',
  'tracking',
]

# Translated to C once, then compiled for each instruction set as <name>_<isa>.
vectorised = [
  'airy',
  'fresnel',
  'nmr',
  'poles',
  'polynomial',
  'residuals',
  'sfg',
  'solver',
  'special',
]

# Compiled for each instruction set with floats for doubles, as <name>_single_<isa>.
single = [
  'airy',
  'approach_passes',
  'fresnel',
  'nmr',
  'sfg',
]

cc = meson.get_compiler('c')
cython = find_program('cython')

instruction_sets = {'baseline': []}
if host_machine.cpu_family() == 'x86_64' and cc.get_argument_syntax() == 'gcc'
  instruction_sets += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx512f', '-mavx512dq', '-mfma'],
  }
endif

# Never -ffast-math: it changes floating point for the whole process.
c_args = cc.get_supported_arguments('-ffp-contract=fast', '-fno-math-errno', '-Wno-psabi')
checks = get_option('boundscheck') ? 'True' : 'False'
directives = f'boundscheck=@checks@,wraparound=False,cdivision=True,initializedcheck=False'
translate = [
  cython, '-3', '-M', '-X', directives,
  '-I', meson.project_source_root() / 'src',
  '@INPUT@', '-o', '@OUTPUT@',
]
# The solver's own loops run over a few variables, where vectorising them costs more than it gains.
own_args = {
  'solver': cc.get_supported_arguments('-fno-tree-vectorize', '-fno-tree-loop-distribute-patterns'),
}
libm = cc.find_library('m', required: false)

foreach name : portable + vectorised + ['approach_passes']
  source = custom_target(
    input: name + '.pyx',
    output: name + '.c',
    depfile: name + '.c.dep',
    command: translate,
  )
  builds = name in portable ? {name: []} : {}
  foreach isa, flags : instruction_sets
    flags += own_args.get(name, []) + f'-DSK_ISA="@isa@"'
    if name in vectorised
      builds += {f'@name@_@isa@': flags}
    endif
    if name in single
      builds += {f'@name@_single_@isa@': flags + '-DSK_SINGLE'}
    endif
  endforeach
  foreach module, flags : builds
    py.extension_module(
      module,
      source,
      c_args: c_args + flags + (module == name ? [] : [f'-DPyInit_@name@=PyInit_@module@']),
      dependencies: libm,
      install: true,
      subdir: 'spectrakern/_kernels',
    )
  endforeach
  py.install_sources(name + '.pyi', subdir: 'spectrakern/_kernels')
endforeach

py.install_sources('__init__.py', subdir: 'spectrakern/_kernels')
