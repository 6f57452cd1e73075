// Workspace that a thread keeps from one product to the next, so that they allocate nothing.
#pragma once

#include <array>
#include <cstddef>
#include <new>

#include "butterfly/detail/eigen.hpp"

namespace butterfly::detail {

/// The most that a thread keeps between products. It holds the workspace of 2^21 complex numbers.
/// A larger one goes back to the system when its product ends.
inline constexpr std::size_t most_kept_scratch_bytes = std::size_t{32} << 20;

/// Uninitialized memory, aligned to a cache line, for as long as this object lives.
class Scratch {
 public:
  Scratch(Index count, std::size_t bytes_each) : cache_(thread_cache()) {
    const std::size_t bytes = static_cast<std::size_t>(count) * bytes_each;
    if (cache_.depth < most_nested && bytes <= cache_.buffers[cache_.depth].bytes) {
      data_ = cache_.buffers[cache_.depth].data;
    } else {
      acquire(bytes);
    }
    ++cache_.depth;
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    --cache_.depth;
    if (is_own_) release(data_);
  }

  template <class Element>
  Element* as() const {
    return static_cast<Element*>(data_);
  }

 private:
  static constexpr int most_nested = 3;
  static constexpr std::align_val_t alignment{cache_line_bytes};

  struct Buffer {
    void* data;
    std::size_t bytes;
  };

  /// It has no destructor, so it is still valid in those of static and thread-local objects.
  struct Cache {
    std::array<Buffer, most_nested> buffers;
    int depth;
    bool is_closed;
  };

  /// Empties the cache when its thread ends. Later products then allocate for themselves.
  struct Closer {
    ~Closer() {
      Cache& cache = thread_cache();
      for (const Buffer& buffer : cache.buffers) release(buffer.data);
      cache = {{}, 0, true};
    }
  };

  static Cache& thread_cache() {
    thread_local Cache cache{};
    return cache;
  }

  static void release(void* data) { ::operator delete(data, alignment); }

  BUTTERFLY_OUTLINE void acquire(std::size_t bytes) {
    data_ = ::operator new(bytes, alignment);
    is_own_ = cache_.is_closed || cache_.depth >= most_nested;
    if (is_own_) return;
    Buffer& slot = cache_.buffers[cache_.depth];
    std::size_t kept = bytes - slot.bytes;
    for (const Buffer& buffer : cache_.buffers) kept += buffer.bytes;
    is_own_ = kept > most_kept_scratch_bytes;
    if (is_own_) return;
    thread_local const Closer closer;
    release(slot.data);
    slot = {data_, bytes};
  }

  Cache& cache_;
  void* data_ = nullptr;
  bool is_own_ = false;
};

}  // namespace butterfly::detail
