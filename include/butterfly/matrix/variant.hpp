// Which relative of a stored operator is meant.
#pragma once

namespace butterfly::detail {

struct Variant {
  bool transposed = false;
  bool conjugated = false;
  bool inverted = false;
};

}  // namespace butterfly::detail
