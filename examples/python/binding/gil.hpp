// Gives up the GIL, and takes it again.
//
// While Python exits, it ends any daemon thread that asks for the GIL by unwinding its stack. With
// nanobind's guards on that stack, that would abort the process. Here such a thread sleeps instead
// until the process ends, as it does by itself from Python 3.14 on.
#pragma once

#include <nanobind/nanobind.h>

#include <chrono>
#include <exception>
#include <thread>

namespace binding {

template <class Work>
auto or_sleep_at_exit(const Work& work) {
  try {
    return work();
  } catch (...) {
    if (std::current_exception()) throw;  // That unwinding is no exception of C++.
    while (true) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

/// While it lives, this thread does not hold the GIL.
class Released {
 public:
  Released() = default;
  Released(const Released&) = delete;
  Released& operator=(const Released&) = delete;
  ~Released() {  // NOLINT(bugprone-exception-escape): a function of C throws none.
    or_sleep_at_exit([&] { PyEval_RestoreThread(state_); });
  }

 private:
  PyThreadState* state_ = PyEval_SaveThread();
};

template <class Work>
auto without_gil(const Work& work) {
  const Released released;
  return work();
}

/// From any thread.
template <class Work>
auto with_gil(const Work& work) {
  struct Held {
    PyGILState_STATE state;
    ~Held() { PyGILState_Release(state); }
  };
  const Held held{or_sleep_at_exit(PyGILState_Ensure)};
  return or_sleep_at_exit(work);
}

}  // namespace binding
