// A value that is computed on first use, safely from many threads at once.
#pragma once

#include <atomic>
#include <memory>

#include "butterfly/detail/platform.hpp"

namespace butterfly::detail {

template <class Value>
class Lazy {
 public:
  Lazy() = default;
  Lazy(const Lazy&) = delete;
  Lazy& operator=(const Lazy&) = delete;
  ~Lazy() { delete value_.load(); }

  /// Threads that race each call make(), and all get the first value finished.
  template <class Make>
  const Value& get(const Make& make) const {
    const Value* value = value_.load(std::memory_order_acquire);
    if (value != nullptr) return *value;
    auto made = std::make_unique<const Value>(make());
    return value_.compare_exchange_strong(value, made.get()) ? *made.release() : *value;
  }

 private:
  mutable std::atomic<const Value*> value_{nullptr};
};

}  // namespace butterfly::detail
