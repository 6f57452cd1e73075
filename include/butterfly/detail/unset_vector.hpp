// A vector that leaves new elements unset, so that several threads can be the first to write them.
//
// The system maps a page when it is first written. For a large array of factors, that takes longer
// than filling it.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "butterfly/detail/platform.hpp"

namespace butterfly::detail {

template <class Number>
struct UnsetAllocator : std::allocator<Number> {
  template <class Other>
  struct rebind {  // NOLINT(readability-identifier-naming): the standard's name.
    using other = UnsetAllocator<Other>;  // NOLINT(readability-identifier-naming)
  };

  UnsetAllocator() = default;
  template <class Other>
  explicit UnsetAllocator(const UnsetAllocator<Other>& /*other*/) {}

  void construct(Number* /*place*/) {}
  template <class Value>
  void construct(Number* place, Value&& value) {
    ::new (static_cast<void*>(place)) Number(std::forward<Value>(value));
  }
};

/// Of real or complex numbers.
template <class Number>
using UnsetVector = std::vector<Number, UnsetAllocator<Number>>;

}  // namespace butterfly::detail
