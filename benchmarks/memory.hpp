// The peak memory of a call, from Linux's account of the process.
#pragma once

#include <fstream>
#include <limits>
#include <string>

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace benchmarks {

/// NaN where the system does not tell.
inline double status_bytes(const std::string& key) {
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word;) {
    double kibibytes = 0;
    if (word == key && status >> kibibytes) return 1024 * kibibytes;
  }
  return std::numeric_limits<double>::quiet_NaN();
}

/// How far the resident memory rises above its present size while `call` runs.
template <class Call>
double peak_bytes_of(const Call& call) {
#ifdef __GLIBC__
  malloc_trim(0);  // Or the call would reuse freed pages unseen.
#endif
  std::ofstream("/proc/self/clear_refs") << "5";  // Resets the peak.
  const double before = status_bytes("VmRSS:");
  call();
  return status_bytes("VmHWM:") - before;
}

}  // namespace benchmarks
