// The few largest of many values, found in one pass.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/detail/eigen.hpp"

namespace butterfly::detail {

struct Entry {
  float value;
  int position;
};

/// Appends the `count` largest of value(k) for first <= k < last, largest first. Of equal values,
/// the earlier ones win.
template <class Value>
void append_strongest(Index first, Index last, Index count, const Value& value,
                      std::vector<Entry>& out) {
  const Index begin = length(out);
  out.resize(begin + count, Entry{-1, 0});
  Entry* const best = &out[begin];
  for (Index k = first; k < last; ++k) {
    const float candidate = value(k);
    if (candidate <= best[count - 1].value) continue;
    Index place = count - 1;
    for (; place > 0 && best[place - 1].value < candidate; --place) best[place] = best[place - 1];
    best[place] = {candidate, static_cast<int>(k)};
  }
}

}  // namespace butterfly::detail
