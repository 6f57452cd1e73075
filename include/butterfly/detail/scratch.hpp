// Memory of the calling thread that only grows, so that repeated products allocate nothing.
#pragma once

#include <array>
#include <memory>

#include "butterfly/detail/simd.hpp"

namespace butterfly::detail {

/// Each `Owner` has its own, aligned to a cache line.
template <class Owner, class Element>
Element* scratch(Index count) {
  struct alignas(cache_line_bytes) Aligned {
    std::array<unsigned char, cache_line_bytes> bytes;
  };
  thread_local std::unique_ptr<Aligned[]> lines;  // NOLINT(modernize-avoid-c-arrays)
  thread_local Index capacity = 0;
  const Index needed = count * Index{sizeof(Element)} / cache_line_bytes + 1;
  if (capacity < needed) {
    lines.reset(
        new Aligned[needed]);  // NOLINT(modernize-make-unique): that would write to all of it.
    capacity = needed;
  }
  return reinterpret_cast<Element*>(lines.get());
}

}  // namespace butterfly::detail
