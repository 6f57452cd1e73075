// What a fit from samples may leave out.
#pragma once

#include <algorithm>

#include "butterfly/detail/platform.hpp"

namespace butterfly::detail {

/// Of one entry, one block or one basis.
struct Leeway {
  double energy;    ///< Of the scaled entries.
  double rounding;  ///< The share of its own energy that is noise, from the entries' precision.

  double with(double own_energy) const { return std::max(energy, rounding * own_energy); }
};

}  // namespace butterfly::detail
