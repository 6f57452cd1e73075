// Progress reports on their way to the user, and cancellation on its way back.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>
#include <functional>
#include <memory>
#include <utility>

#include "butterfly/detail/eigen.hpp"

namespace butterfly::detail {

/// Unwinds a search once the user has cancelled. It never leaves the library.
struct Cancelled : std::exception {};

/// One stretch of the progress bar. A default one reports to nobody.
class Tracker {
 public:
  using Callback = std::function<bool(const char* stage, double fraction)>;

  Tracker() = default;
  explicit Tracker(Callback callback) : shared_(std::make_shared<Shared>()) {
    shared_->callback = std::move(callback);
  }

  /// The stretch between two shares of this one.
  Tracker part(double from, double to, const char* stage = nullptr) const {
    Tracker part = *this;
    part.first_ = first_ + from * width_;
    part.width_ = (to - from) * width_;
    if (stage != nullptr) part.stage_ = stage;
    return part;
  }

  /// The k-th of `count` equal stretches.
  Tracker step(Index k, Index count) const {
    const double width = 1 / static_cast<double>(count);
    return part(static_cast<double>(k) * width, static_cast<double>(k + 1) * width);
  }

  /// Throws Cancelled once the user has asked for it. Only the caller's thread reaches the user.
  void report(double share = 0) const {
    if (!shared_) return;
    if (!cancelled() && this_thread() == shared_->caller) {
      shared_->fraction = std::clamp(first_ + share * width_, shared_->fraction, 1.0);
      if (!shared_->callback(stage_, shared_->fraction)) shared_->cancelled = true;
    }
    if (cancelled()) throw Cancelled();
  }

  bool cancelled() const { return shared_ && shared_->cancelled; }

 private:
  /// Some builds of MinGW give every thread the same std::thread::id.
  static const void* this_thread() {
    thread_local char mark = 0;
    return &mark;
  }

  struct Shared {
    Callback callback;
    const void* caller = this_thread();
    std::atomic<bool> cancelled{false};
    double fraction = 0;
  };

  std::shared_ptr<Shared> shared_;
  const char* stage_ = "";
  double first_ = 0;
  double width_ = 1;
};

/// Runs `work` to its end or until the user cancels. Returns whether it finished.
template <class Work>
bool until_cancelled(const Work& work) {
  try {
    work();
    return true;
  } catch (const Cancelled&) {
    return false;
  }
}

}  // namespace butterfly::detail
