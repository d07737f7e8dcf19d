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
libm = cc.find_library('m', required: false)

# Never -ffast-math: it changes floating point for the whole process.
c_args = cc.get_supported_arguments('-ffp-contract=fast', '-fno-math-errno', '-Wno-psabi')
# The solver's own loops run over a few variables, where vectorising them costs more than it gains.
own_args = {
  'solver': cc.get_supported_arguments('-fno-tree-vectorize', '-fno-tree-loop-distribute-patterns'),
}

# On Windows GCC aligns the stack to 16 bytes only, and yet spills wider vectors with instructions
# that need 32 or 64 (GCC bug 54412). The assembler must replace those; binutils 2.38 can.
has_avx = host_machine.cpu_family() == 'x86_64' and cc.get_argument_syntax() == 'gcc'
has_avx = has_avx and get_option('avx')
avx_args = ['-mfma']
if has_avx and host_machine.system() in ['windows', 'cygwin'] and cc.get_id() == 'gcc'
  avx_args += '-Wa,-muse-unaligned-vector-move'
  has_avx = cc.has_multi_arguments(avx_args)
endif

instruction_sets = {'baseline': []}
if has_avx
  own_args += {'cpu': ['-DSK_AVX_BUILDS']}
  foreach isa, flags : {'avx2': ['-mavx2'], 'avx512': ['-mavx512f', '-mavx512dq']}
    flags += avx_args
    few = flags + '-DSK_FEW_INTRINSICS'
    compiles = cc.compiles(
      '#include "simd.h"',
      args: few + ['-DSK_SINGLE', '-Werror=implicit-function-declaration'],
      include_directories: include_directories('.'),
      name: f'@isa@ without the whole of immintrin.h',
    )
    instruction_sets += {isa: compiles ? few : flags}
  endforeach
endif

names = portable + vectorised + ['approach_passes']
inputs = [cython_api]
outputs = ['cython_api.c']
foreach name : names
  inputs += name + '.pyx'
  outputs += name + '.c'
endforeach
translated = custom_target(
  'translate',
  input: inputs,
  output: outputs,
  depfile: 'translate.dep',
  command: [
    translate, '@INPUT@', '--folder', '@OUTDIR@', '--depfile', '@DEPFILE@',
    get_option('boundscheck') ? ['--boundscheck'] : [],
  ],
)

foreach index : range(names.length())
  name = names[index]
  builds = name in portable ? {name: own_args.get(name, [])} : {}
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
      translated[index + 1],
      c_args: c_args + flags + (module == name ? [] : [f'-DPyInit_@name@=PyInit_@module@']),
      dependencies: libm,
      install: true,
      subdir: 'spectrakern/_kernels',
    )
  endforeach
  py.install_sources(name + '.pyi', subdir: 'spectrakern/_kernels')
endforeach

py.install_sources('__init__.py', subdir: 'spectrakern/_kernels')
