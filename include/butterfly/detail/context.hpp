// What every step of a search or a factorizer needs beside its data.
#pragma once

#include <algorithm>

#include "butterfly/detail/random.hpp"
#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/tracker.hpp"

namespace butterfly::detail {

struct Context {
  Random random;
  int threads;
  Tracker tracker;

  /// Calls task(first, last) on ranges that depend only on the sizes, and are quickly done.
  BUTTERFLY_OUTLINE void for_ranges(Index count, Index entries_each,
                                    FunctionRef<void(Index, Index)> task) const {
    constexpr Index entries_per_task = Index{1} << 16;  // Some tens of microseconds.
    const Index step = std::max<Index>(1, entries_per_task / entries_each);
    parallel_ranges(count, step, threads, [&](Index first, Index last) {
      tracker.report();
      task(first, last);
    });
  }

  /// The same for one index at a time, with the progress bar following them.
  BUTTERFLY_OUTLINE void for_steps(Index count, Index entries_each,
                                   FunctionRef<void(Index)> task) const {
    for_ranges(count, entries_each, [&](Index first, Index last) {
      tracker.step(first, count).report();
      for (Index k = first; k < last; ++k) task(k);
    });
  }
};

}  // namespace butterfly::detail
