// Counts the heap allocations of the calling thread, where the C library allows it.
#pragma once

#include <optional>

namespace testing {

/// So far. Nothing, when they cannot be counted.
std::optional<long> allocation_count();

}  // namespace testing
