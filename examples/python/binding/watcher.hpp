// Carries the library's progress reports to Python, and Ctrl-C and cancellation back.
#pragma once

#include <chrono>
#include <string>
#include <utility>

#include "binding.hpp"

namespace binding {

/// Watches the calls that this thread makes while it lives. The library reports on the caller's
/// thread alone, so a Solver need not keep a Python object, which could be part of a cycle.
class Watcher {
 public:
  /// `progress` is None, or takes a stage and a fraction and returns whether to go on.
  explicit Watcher(nb::handle progress)
      : progress_(progress), outer_(std::exchange(current(), this)) {}
  Watcher(const Watcher&) = delete;
  Watcher& operator=(const Watcher&) = delete;
  ~Watcher() { current() = outer_; }

  /// For the options' `progress`. A Python exception passes through the library to the caller.
  static bool report(const butterfly::Progress& now) { return current()->pass_on(now); }

 private:
  using Clock = std::chrono::steady_clock;

  static Watcher*& current() {
    thread_local Watcher* watcher = nullptr;
    return watcher;
  }

  bool pass_on(const butterfly::Progress& now) {
    // Taking the GIL from a busy thread takes 5 ms, so this costs a tenth at most.
    constexpr std::chrono::milliseconds pause(50);
    const bool is_news =
        !progress_.is_none() && (fraction_ < 0 || (now.fraction == 1 && fraction_ < 1));
    if (!is_news && Clock::now() - last_ < pause) return true;
    const bool goes_on = with_gil([&] {
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
      return progress_.is_none() || nb::cast<bool>(progress_(now.stage, now.fraction));
    });
    fraction_ = now.fraction;
    last_ = Clock::now();
    return goes_on;
  }

  nb::handle progress_;
  Watcher* outer_;
  double fraction_ = -1;
  Clock::time_point last_ = Clock::now();
};

}  // namespace binding
