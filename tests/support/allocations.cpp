#include "allocations.hpp"

#include <cstdlib>

#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define BUTTERFLY_SANITIZED
#endif
#endif

#if defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__) && !defined(BUTTERFLY_SANITIZED)
namespace {
thread_local long malloc_calls = 0;
}

// Eigen and operator new both end in malloc.
// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" void* __libc_malloc(std::size_t size);
extern "C" void* malloc(std::size_t size) noexcept {
  ++malloc_calls;
  return __libc_malloc(size);
}

// Except for types with an alignment of their own.
// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" void* __libc_memalign(std::size_t alignment, std::size_t size);
extern "C" void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  ++malloc_calls;
  return __libc_memalign(alignment, size);
}

std::optional<long> testing::allocation_count() { return malloc_calls; }
#else
std::optional<long> testing::allocation_count() { return std::nullopt; }
#endif
