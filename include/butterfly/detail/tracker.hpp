// Progress reports on their way to the user, and cancellation on its way back.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <optional>

#include "butterfly/detail/eigen.hpp"
#include "butterfly/detail/function_ref.hpp"

namespace butterfly::detail {

/// Unwinds a search once the user has cancelled, or its time is up. It never leaves the library.
struct Cancelled : std::exception {};

/// The one line to the user's callback, which all stretches of a call share.
class ProgressChannel {
 public:
  using Callback = FunctionRef<bool(const char* stage, double fraction)>;

  /// The clock of the searches starts here.
  explicit ProgressChannel(Callback callback, std::optional<double> most_seconds = {})
      : callback_(callback), most_seconds_(most_seconds) {}

  double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - began_).count();
  }
  bool is_out_of_time() const { return most_seconds_ && seconds() >= *most_seconds_; }

  /// Only the thread that made the channel reaches the user. The fraction never falls. Once the
  /// callback has thrown, every thread's report throws the same, so that none works on.
  BUTTERFLY_OUTLINE void report(const char* stage, double fraction) {
    if (!cancelled_ && !has_failed_ && this_thread() == caller_) {
      fraction_ = std::clamp(fraction, fraction_, 1.0);
      try {
        if (!callback_(stage, fraction_)) cancelled_ = true;
      } catch (...) {
        failure_ = std::current_exception();
        has_failed_ = true;
      }
    }
    if (has_failed_) std::rethrow_exception(failure_);
    if (cancelled_) throw Cancelled();
  }

  bool cancelled() const { return cancelled_; }

 private:
  /// Some builds of MinGW give every thread the same std::thread::id.
  static const void* this_thread() {
    thread_local char mark = 0;
    return &mark;
  }

  Callback callback_;
  std::optional<double> most_seconds_;
  std::chrono::steady_clock::time_point began_ = std::chrono::steady_clock::now();
  const void* caller_ = this_thread();
  std::atomic<bool> cancelled_{false};
  std::atomic<bool> has_failed_{false};
  std::exception_ptr failure_;
  double fraction_ = 0;
};

/// One stretch of the progress bar. A default one reports to nobody.
class Tracker {
 public:
  Tracker() = default;
  explicit Tracker(ProgressChannel& channel) : channel_(&channel) {}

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

  /// The same stretch, for work that ends when the time is up, or that does not.
  Tracker timed(bool is_timed = true) const {
    Tracker own = *this;
    own.is_timed_ = is_timed;
    return own;
  }

  /// Throws Cancelled once the user has asked for it, or a search's time is up.
  BUTTERFLY_OUTLINE void report(double share = 0) const {
    if (channel_ != nullptr) channel_->report(stage_, first_ + share * width_);
    if (is_timed_ && is_out_of_time()) throw Cancelled();
  }

  bool is_out_of_time() const { return channel_ != nullptr && channel_->is_out_of_time(); }
  bool cancelled() const { return channel_ != nullptr && channel_->cancelled(); }

 private:
  ProgressChannel* channel_ = nullptr;
  const char* stage_ = "";
  double first_ = 0;
  double width_ = 1;
  bool is_timed_ = false;
};

/// Runs `work` to its end or until it is cancelled. Returns whether it finished.
BUTTERFLY_OUTLINE inline bool until_cancelled(FunctionRef<void()> work) {
  try {
    work();
    return true;
  } catch (const Cancelled&) {
    return false;
  }
}

}  // namespace butterfly::detail
