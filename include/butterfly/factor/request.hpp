// What the searches and the factorizers are asked, and what a factorizer answers.
#pragma once

#include <limits>
#include <optional>
#include <vector>

#include "butterfly/factor/level_report.hpp"
#include "butterfly/options.hpp"
#include "butterfly/source/matrix_source.hpp"
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/orders.hpp"
#include "butterfly/structure/points.hpp"

namespace butterfly::detail {

/// At least one of the two is set.
struct Goal {
  std::optional<Index> rank;
  std::optional<double> tolerance;

  bool is_rank_one() const { return rank == 1 && !tolerance; }

  /// Above any rank that fits in memory, and safe to double.
  static constexpr Index no_cap = Index{1} << 29;
  Index most_rank() const { return std::min(rank.value_or(no_cap), no_cap); }

  /// Whether some block of the model is larger than the rank allows.
  bool caps_rank(Index rows, Index cols) const {
    return rank && !levels_for_rank(rows, cols, *rank).is_empty();
  }
};

inline Goal goal_of(const Options& options) {
  return {options.rank || options.tolerance ? options.rank : 1, options.tolerance};
}

template <class Scalar>
struct Request {
  const MatrixSource<Scalar>& source;
  Goal goal;
  const Options& options;
  /// The points of the rows and columns, as far as they are known or were found.
  Geometry geometry{};
  /// Of a candidate that already meets the tolerance, so that hopeless work can be left out.
  Index bytes_to_beat = std::numeric_limits<Index>::max();
};

/// What a candidate's factors are.
enum class FactorKind {
  butterfly,
  on_grid,  ///< A butterfly on the trees of grid.hpp.
  hierarchical,
  low_rank,  ///< One block, the whole matrix.
  dense,
};

template <class Scalar>
struct Candidate {
  ButterflyMatrix<Scalar> matrix;
  Misfit misfit;
  std::vector<LevelReport> levels{};
  FactorKind kind = FactorKind::butterfly;
};

/// A factorizer hands over each candidate as soon as it has it. So only the best is ever kept, and
/// it survives when the user cancels or the budget ends.
template <class Scalar>
using Offer = FunctionRef<void(Candidate<Scalar>)>;

}  // namespace butterfly::detail
