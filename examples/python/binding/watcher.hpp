// Carries the library's progress reports to Python, and Ctrl-C and cancellation back.
#pragma once

#include <chrono>
#include <string>
#include <utility>

#include "binding.hpp"

namespace binding {

/// Picks the reports that are passed on: the first, the last, and some 20 a second.
class Pace {
 public:
  /// Without a listener, a report serves only to look for Ctrl-C.
  explicit Pace(bool has_listener = true) : has_listener_(has_listener) {}

  template <class PassOn>
  void if_due(const butterfly::Progress& now, const PassOn& pass_on) {
    // Taking the GIL from a busy thread takes 5 ms, so this costs a tenth at most.
    constexpr std::chrono::milliseconds pause(50);
    const bool is_news = has_listener_ && (fraction_ < 0 || (now.fraction == 1 && fraction_ < 1));
    if (!is_news && Clock::now() - last_ < pause) return;
    pass_on();
    fraction_ = now.fraction;
    last_ = Clock::now();
  }

 private:
  using Clock = std::chrono::steady_clock;

  bool has_listener_;
  double fraction_ = -1;
  Clock::time_point last_ = Clock::now();
};

/// Watches the calls that this thread makes while it lives. The library reports on the caller's
/// thread alone, so a Solver need not keep a Python object, which could be part of a cycle.
class Watcher {
 public:
  /// `progress` is None, or takes a stage and a fraction and returns whether to go on.
  explicit Watcher(nb::handle progress)
      : progress_(progress), pace_(!progress.is_none()), outer_(std::exchange(current(), this)) {}
  Watcher(const Watcher&) = delete;
  Watcher& operator=(const Watcher&) = delete;
  ~Watcher() { current() = outer_; }

  /// For the options' `progress`. A Python exception passes through the library to the caller.
  static bool report(const butterfly::Progress& now) {
    bool goes_on = true;
    current()->pace_.if_due(now, [&] { goes_on = report_now(now); });
    return goes_on;
  }

  static bool report_now(const butterfly::Progress& now) {
    const nb::handle progress = current()->progress_;
    return with_gil([&] {
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
      return progress.is_none() || nb::cast<bool>(progress(now.stage, now.fraction));
    });
  }

 private:
  static Watcher*& current() {
    thread_local Watcher* watcher = nullptr;
    return watcher;
  }

  nb::handle progress_;
  Pace pace_;
  Watcher* outer_;
};

}  // namespace binding
