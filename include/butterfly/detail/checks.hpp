// Argument checks, whose messages name the function, the argument, its value and the rule.
#pragma once

#include <cmath>
#include <locale>
#include <sstream>
#include <stdexcept>
#include <string>

#include "butterfly/detail/bits.hpp"

namespace butterfly::detail {

/// A stream that prints the same whatever the process's locale.
struct PlainText {
  std::ostringstream stream;

  BUTTERFLY_OUTLINE PlainText() { stream.imbue(std::locale::classic()); }
  PlainText(const PlainText&) = delete;
  PlainText& operator=(const PlainText&) = delete;
  BUTTERFLY_OUTLINE ~PlainText() = default;
  BUTTERFLY_OUTLINE std::string text() const { return stream.str(); }
};

/// The pieces printed one after another.
template <class... Pieces>
std::string join(const Pieces&... pieces) {
  PlainText joined;
  (joined.stream << ... << pieces);
  return joined.text();
}

template <class... Pieces>
[[noreturn]] void reject(const char* function, Pieces... pieces) {
  throw std::invalid_argument(join("butterfly::", function, ": ", pieces...));
}

BUTTERFLY_OUTLINE inline void require_at_least(const char* function, const char* name, Index value,
                                               Index least) {
  if (value < least) reject(function, name, " is ", value, "; it must be at least ", least);
}

BUTTERFLY_OUTLINE inline void require_between(const char* function, const char* name, Index value,
                                              Index least, Index most) {
  if (value < least || value > most) {
    reject(function, name, " is ", value, "; it must be between ", least, " and ", most);
  }
}

inline void require_power_of_two(const char* function, const char* name, Index value) {
  if (!is_power_of_two(value)) reject(function, name, " is ", value, "; it must be a power of two");
}

inline void require_positive(const char* function, const char* name, double value) {
  if (!std::isfinite(value) || value <= 0) {
    reject(function, name, " is ", value, "; it must be positive and finite");
  }
}

inline void require_not_negative(const char* function, const char* name, double value) {
  if (!std::isfinite(value) || value < 0) {
    reject(function, name, " is ", value, "; it must be finite and not negative");
  }
}

/// For a tree or a partition, which must cover the `expected` rows or columns of A.
BUTTERFLY_OUTLINE inline void require_covers(const char* function, const char* name, Index size,
                                             Index expected, const char* what) {
  if (size != expected) {
    reject(function, name, " has ", size, " indices; it must have one for each of A's ", expected,
           " ", what);
  }
}

BUTTERFLY_OUTLINE inline void require_permutation(const char* function, const char* name,
                                                  const Indices& order) {
  const Index n = length(order);
  if (n == 0) reject(function, name, " is empty; it must hold at least one index");
  std::vector<char> seen(n, 0);
  for (const Index index : order) {
    const bool outside = index < 0 || index >= n;
    if (outside || seen[index] != 0) {
      reject(function, name, " holds ", index, outside ? "" : " twice",
             "; it must hold each index from 0 to ", n - 1, " once");
    }
    seen[index] = 1;
  }
}

}  // namespace butterfly::detail
