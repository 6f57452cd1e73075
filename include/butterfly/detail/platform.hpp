// What the compiler and the processor offer, and what keeps builds for different ones apart.
//
// The linker keeps one copy of each inline function, whichever file it came from. The kernels and
// their data layouts depend on the registers, so `butterfly::detail` lies in an inline namespace
// that is named after them, and no two widths ever share a symbol. Every header must therefore
// reach this one before it opens `detail`.
#pragma once

// With AVX-512, g++ 12 reports false uses of uninitialized values inside its own intrinsics.
#if defined(__GNUC__) && !defined(__clang__) && defined(__AVX512F__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#pragma GCC diagnostic ignored "-Wuninitialized"
#include <immintrin.h>
#pragma GCC diagnostic pop
#endif

#include <Eigen/Core>

#if defined(min) || defined(max)
#error "butterfly: min and max are macros; define NOMINMAX before including <windows.h>"
#endif

// The width of the kernels' registers. 0 selects plain C++, with no extension of any compiler.
#if defined(BUTTERFLY_REGISTER_BYTES)
#define BUTTERFLY_DETAIL_REGISTER_BYTES BUTTERFLY_REGISTER_BYTES
#elif !defined(__GNUC__)
#define BUTTERFLY_DETAIL_REGISTER_BYTES 0
#elif defined(__AVX__) && defined(_WIN32) && !defined(__clang__)
// On Windows, g++ does not align its stack for wider registers.
#define BUTTERFLY_DETAIL_REGISTER_BYTES 16
#elif defined(__AVX512F__)
#define BUTTERFLY_DETAIL_REGISTER_BYTES 64
#elif defined(__AVX__)
#define BUTTERFLY_DETAIL_REGISTER_BYTES 32
#elif defined(__SSE2__) || defined(__aarch64__) || defined(__VSX__) || defined(__wasm_simd128__)
#define BUTTERFLY_DETAIL_REGISTER_BYTES 16
#else
#define BUTTERFLY_DETAIL_REGISTER_BYTES 0
#endif

#if defined(__AVX512F__) || defined(__aarch64__)
#define BUTTERFLY_DETAIL_REGISTER_COUNT 32
#else
#define BUTTERFLY_DETAIL_REGISTER_COUNT 16
#endif

#if BUTTERFLY_DETAIL_REGISTER_BYTES > 0
#define BUTTERFLY_INLINE inline __attribute__((always_inline))
// Loops over registers must vanish, or their arrays end up in memory.
#define BUTTERFLY_UNROLL _Pragma("GCC unroll 16")
// For helpers that allocate or loop, and have many callers. A copy in each would gain no speed, and
// a user's compile time grows with the code that is generated.
#define BUTTERFLY_OUTLINE __attribute__((noinline))
#else
#define BUTTERFLY_OUTLINE
#define BUTTERFLY_INLINE inline
#define BUTTERFLY_UNROLL
#endif

// These two enclose code that only steers the kernels: policy, and the outer loops of the searches.
// It takes next to no time to run, but at -O2 a large share of a user's time to compile. g++ does
// not inline it into other code, so nothing that a kernel calls belongs between them. Before
// version 12, the pragma also reset the user's other flags.
#if BUTTERFLY_DETAIL_REGISTER_BYTES > 0 && !defined(__clang__) && __GNUC__ >= 12 && \
    defined(__OPTIMIZE__) && !defined(__OPTIMIZE_SIZE__)
#define BUTTERFLY_BEGIN_CONTROL_CODE _Pragma("GCC push_options") _Pragma("GCC optimize(\"O1\")")
#define BUTTERFLY_END_CONTROL_CODE _Pragma("GCC pop_options")
#else
#define BUTTERFLY_BEGIN_CONTROL_CODE
#define BUTTERFLY_END_CONTROL_CODE
#endif

// Calls instances(linkage, Scalar) for the scalars of one field, and for all four. Under
// BUTTERFLY_COMPILED, the headers with heavy code declare it as compiled elsewhere.
#define BUTTERFLY_DETAIL_FOR_REAL(instances, linkage) \
  instances(linkage, float) instances(linkage, double)
#define BUTTERFLY_DETAIL_FOR_COMPLEX(instances, linkage) \
  instances(linkage, std::complex<float>) instances(linkage, std::complex<double>)
#ifdef BUTTERFLY_COMPILED
#define BUTTERFLY_DETAIL_IF_COMPILED(instances) \
  BUTTERFLY_DETAIL_FOR_REAL(instances, extern) BUTTERFLY_DETAIL_FOR_COMPLEX(instances, extern)
#else
#define BUTTERFLY_DETAIL_IF_COMPILED(instances)
#endif

// Eigen frees a vector by a rule that depends on its alignment, so files that disagree on that
// cannot share a product. This tag on the operator's type makes the attempt fail to link.
#if defined(__GNUC__) && EIGEN_DEFAULT_ALIGN_BYTES == 32
#define BUTTERFLY_DETAIL_ALIGNMENT_TAG __attribute__((abi_tag("eigen_aligned_32")))
#elif defined(__GNUC__) && EIGEN_DEFAULT_ALIGN_BYTES > 32
#define BUTTERFLY_DETAIL_ALIGNMENT_TAG __attribute__((abi_tag("eigen_aligned_64")))
#else
#define BUTTERFLY_DETAIL_ALIGNMENT_TAG
#endif

#define BUTTERFLY_DETAIL_PASTE(count, bytes) registers_##count##x##bytes
#define BUTTERFLY_DETAIL_NAME(count, bytes) BUTTERFLY_DETAIL_PASTE(count, bytes)

#define BUTTERFLY_DETAIL_REGISTERS \
  BUTTERFLY_DETAIL_NAME(BUTTERFLY_DETAIL_REGISTER_COUNT, BUTTERFLY_DETAIL_REGISTER_BYTES)

namespace butterfly {
inline namespace BUTTERFLY_DETAIL_REGISTERS {
namespace detail {

inline constexpr int register_bytes = BUTTERFLY_DETAIL_REGISTER_BYTES;
inline constexpr int register_count = BUTTERFLY_DETAIL_REGISTER_COUNT;
inline constexpr Eigen::Index cache_line_bytes = 64;

static_assert(register_bytes == 0 || register_bytes == 16 || register_bytes == 32 ||
                  register_bytes == 64,
              "BUTTERFLY_REGISTER_BYTES must be 0, 16, 32 or 64");

}  // namespace detail
}  // namespace BUTTERFLY_DETAIL_REGISTERS
}  // namespace butterfly
