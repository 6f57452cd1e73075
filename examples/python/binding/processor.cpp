// Tells whether this processor can run the main module, which would crash while it loads if not.
#include <nanobind/nanobind.h>

// NOLINTNEXTLINE(performance-unnecessary-value-param): the macro declares it.
NB_MODULE(_processor, module) {
  nanobind::list missing;
#if defined(BUTTERFLY_CPU_AVX2) || defined(BUTTERFLY_CPU_AVX512)
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2")) missing.append("AVX2");
  if (!__builtin_cpu_supports("fma")) missing.append("FMA");
#endif
#ifdef BUTTERFLY_CPU_AVX512
  if (!__builtin_cpu_supports("avx512f") || !__builtin_cpu_supports("avx512dq") ||
      !__builtin_cpu_supports("avx512vl"))
    missing.append("AVX-512");
#endif
  module.attr("missing") = missing;
}
