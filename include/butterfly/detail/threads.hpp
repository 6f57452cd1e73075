// Loops on OpenMP threads, with exceptions carried back to the caller.
//
// Callers cut their work into tasks that do not depend on the number of threads, and combine the
// results in task order. That is what makes every result the same on any number of threads.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>

#include "butterfly/detail/eigen.hpp"
#include "butterfly/detail/function_ref.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace butterfly::detail {

/// The threads to use when `requested` were asked for. 0 stands for OpenMP's default.
inline int thread_count([[maybe_unused]] int requested) {
#ifdef _OPENMP
  return requested > 0 ? requested : omp_get_max_threads();
#else
  return 1;
#endif
}

/// One thread for a loop over so few entries that waking others would cost more than it saves.
inline int threads_for(Index entries, int requested) {
  constexpr Index least_entries = Index{1} << 16;  // Some tens of microseconds of work.
  return entries < least_entries ? 1 : requested;
}

/// Calls task(k) for each k below `count`. The first exception ends the loop and is rethrown.
BUTTERFLY_OUTLINE inline void parallel_for(Index count, int threads,
                                           FunctionRef<void(Index)> task) {
  const auto team = static_cast<int>(std::min<Index>(thread_count(threads), count));
  if (team <= 1) {
    for (Index k = 0; k < count; ++k) task(k);
    return;
  }
  std::exception_ptr failure;
  std::atomic<bool> failed{false};
  std::atomic<Index> next{1};
#ifdef _OPENMP
#pragma omp parallel num_threads(team)
#endif
  try {
#ifdef _OPENMP
    // The calling thread always gets a task, because it alone may report progress.
    if (omp_get_thread_num() == 0) task(0);
#endif
    for (Index k = next++; k < count && !failed; k = next++) task(k);
  } catch (...) {
    if (!failed.exchange(true)) failure = std::current_exception();
  }
  if (failure) std::rethrow_exception(failure);
}

/// Calls task(first, last) for consecutive ranges of at most `step` indices below `count`.
BUTTERFLY_OUTLINE inline void parallel_ranges(Index count, Index step, int threads,
                                              FunctionRef<void(Index, Index)> task) {
  parallel_for((count + step - 1) / step, threads,
               [&](Index k) { task(k * step, std::min(count, (k + 1) * step)); });
}

}  // namespace butterfly::detail
