// The few largest of many values, found in one pass.
#pragma once

#include "butterfly/detail/eigen.hpp"

namespace butterfly::detail::nested {

struct Peak {
  float value;
  int position;
};

/// Writes the `count` largest of value(k) for first <= k < last, largest first. No value may be
/// negative. Of equal values, the earlier ones win.
template <class Value>
void find_largest(Index first, Index last, const Value& value, Peak* peaks, Index count) {
  for (Index k = 0; k < count; ++k) peaks[k] = {-1, 0};
  for (Index k = first; k < last; ++k) {
    const float candidate = value(k);
    if (candidate <= peaks[count - 1].value) continue;
    Index place = count - 1;
    for (; place > 0 && peaks[place - 1].value < candidate; --place)
      peaks[place] = peaks[place - 1];
    peaks[place] = {candidate, static_cast<int>(k)};
  }
}

}  // namespace butterfly::detail::nested
