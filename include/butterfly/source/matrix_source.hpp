// The matrix behind the one interface that the pipeline sees. It knows nothing of trees.
#pragma once

#include <type_traits>
#include <utility>

#include "butterfly/detail/context.hpp"
#include "butterfly/detail/team.hpp"
#include "butterfly/matrix/butterfly_matrix.hpp"
#include "butterfly/matrix/shares.hpp"
#include "butterfly/source/entry_source.hpp"

namespace butterfly::detail {

/// Entries that were rounded to single precision fit about this well.
inline constexpr double single_precision_error = 1e-5;

/// How far an operator is from the matrix.
struct Misfit {
  double error;  ///< Relative, in the Frobenius norm.
  /// What the error may be, allowing for the scatter of an estimate. It is `error` if that is
  /// exact.
  double error_bound;
  /// The root mean square of the matrix's entries, unscaled, to which the error is relative.
  double typical_entry;
};

template <class Scalar>
class MatrixSource : public EntrySource<Wide<Scalar>> {
 public:
  /// The whole matrix if it is in memory, or else null. Its entries may be yet unchecked.
  virtual const View<Scalar>* in_memory() const = 0;

  /// The sum of the squares of the scaled entries, or an estimate of it.
  virtual double energy() const = 0;

  virtual Misfit misfit_of(const ButterflyMatrix<Scalar>& b, const Context& context) const = 0;

  /// The relative error up to which a fit counts as exact.
  virtual double exact_error() const = 0;

  /// The processes that factor it together.
  virtual const Team& team() const { return alone(); }

  /// From what this process of the team has built.
  virtual ButterflyMatrix<Scalar> operator_of(SharedChain<Wide<Scalar>> shared) const {
    if constexpr (std::is_same_v<Scalar, Wide<Scalar>>) {
      return ButterflyMatrix<Scalar>(std::move(shared.chain));
    } else {
      return ButterflyMatrix<Scalar>(cast_chain<Scalar>(shared.chain));
    }
  }
  virtual ButterflyMatrix<Scalar> operator_of(SharedProgram<Wide<Scalar>> shared) const {
    if constexpr (std::is_same_v<Scalar, Wide<Scalar>>) {
      return ButterflyMatrix<Scalar>(std::move(shared.program));
    } else {
      return ButterflyMatrix<Scalar>(cast_program<Scalar>(shared.program));
    }
  }

  /// Of a matrix in memory. Throws std::invalid_argument for an entry that is not finite.
  Scaled<Scalar> scaled() const {
    return {*in_memory(), static_cast<RealOf<Scalar>>(this->scale())};
  }

  /// Of a fit that leaves out exactly this energy.
  BUTTERFLY_OUTLINE Misfit misfit_of_loss(double lost) const {
    const double error = energy() > 0 ? std::sqrt(lost / energy()) : 0;
    return {error, error, std::sqrt(energy() / this->entry_count()) / this->scale()};
  }

 protected:
  using EntrySource<Wide<Scalar>>::EntrySource;
};

}  // namespace butterfly::detail
