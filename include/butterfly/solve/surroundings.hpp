// What lies outside the matrix that is skeletonized.
//
// On one process that is nothing, and this class says so. Under MPI the matrix is one process's
// diagonal block, and mpi/surroundings.hpp brings in the rest of the operator.
#pragma once

#include <functional>
#include <utility>

#include "butterfly/solve/elimination.hpp"
#include "butterfly/solve/section.hpp"
#include "butterfly/solve/system.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// What is left of the operator at one depth.
template <class Field>
struct ActiveSection {
  const Section<Field>& section;
  const Indices& lines;  ///< Their numbers in the first section, or -1 for one that was put off.
};

/// Finds the root's unknowns in x, from its rows of b.
template <class Field>
using RootSolver = std::function<void(const Vector<Field>& b, Vector<Field>& x)>;

/// In a team, its members are collective.
template <class Field>
class Surroundings {
 public:
  explicit Surroundings(const Team& team = alone()) : team_(team) {}
  Surroundings(const Surroundings&) = delete;
  Surroundings& operator=(const Surroundings&) = delete;
  virtual ~Surroundings() = default;

  const Team& team() const { return team_; }

  /// With the whole operator, or its transpose, between the active lines.
  virtual Matrix<Field> times(const ActiveSection<Field>& active, View<Field> x, bool transposed,
                              int threads) const {
    return active.section.times(x, transposed, threads);
  }
  virtual double cost_of_product(const ActiveSection<Field>& active) const {
    return static_cast<double>(active.section.value_count());
  }

  /// The eliminations have turned `original` into `block`. None if it exceeds the allowance.
  virtual RootSolver<Field> factor_root(const ActiveSection<Field>& /*active*/,
                                        NamedBlock<Field> block, const Matrix<Field>& /*original*/,
                                        Cost /*allowance*/, const Context& context) const {
    return [lu = Elimination<Field>::whole(std::move(block), context)](
               const Vector<Field>& b, Vector<Field>& x) { lu.solve(b, x); };
  }

 private:
  const Team& team_;
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
