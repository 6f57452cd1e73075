// A reference to any callable, for code that is to be compiled once whatever it calls.
#pragma once

#include <utility>

#include "butterfly/detail/platform.hpp"

namespace butterfly::detail {

template <class Signature>
class FunctionRef;

/// Unlike std::function, it neither copies nor allocates, and costs the compiler next to nothing.
/// The callable must outlive it.
template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
 public:
  template <class Callable>
  FunctionRef(const Callable& callable)  // NOLINT(google-explicit-constructor)
      : callable_(&callable), call_([](const void* erased, Arguments... arguments) -> Result {
          return (*static_cast<const Callable*>(erased))(std::forward<Arguments>(arguments)...);
        }) {}

  Result operator()(Arguments... arguments) const {
    return call_(callable_, std::forward<Arguments>(arguments)...);
  }

 private:
  const void* callable_;
  Result (*call_)(const void*, Arguments...);
};

}  // namespace butterfly::detail
