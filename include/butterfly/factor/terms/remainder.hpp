// What is left of a matrix without some terms of a sum, and a first guess of those terms.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "butterfly/factor/request.hpp"
#include "butterfly/factor/terms/spikes.hpp"
#include "butterfly/source/dense_source.hpp"

namespace butterfly::detail {

/// Unscaled, and in the matrix's own precision, so that a factorizer can take it as it is. It
/// copies the matrix only once a term is taken out.
template <class Scalar>
class Remainder {
 public:
  explicit Remainder(Scaled<Scalar> a) : a_(a) {}

  Scaled<Scalar> scaled() const {
    return is_whole_ ? a_ : Scaled<Scalar>{view_of(entries_), a_.scale};
  }

  /// Back to the matrix.
  void reset() { is_whole_ = true; }

  void subtract(const SparseTerm<Scalar>& sparse) {
    if (!sparse.values.empty()) own_entries();
    sparse.for_each_entry([&](Index i, Index j, Scalar value) { entries_(i, j) -= value; });
  }

  void subtract_low_rank(const Terms<Scalar>& terms) {
    if (terms.rank() > 0) own_entries();
    for (Index j = 0; j < terms.cols; ++j) {
      for (Index k = 0; k < terms.rank(); ++k) {
        const Scalar* const left = &terms.left.values[k * terms.rows];
        const Scalar right = -terms.right(j, k);
        for_each_pack<Scalar>(terms.rows, [&](auto pack, Index i) {
          using Q = decltype(pack);
          Q::read_interleaved(as_reals(&entries_(i, j)))
              .plus(Q::all(right), Q::read_interleaved(as_reals(left + i)))
              .write_interleaved(as_reals(&entries_(i, j)));
        });
      }
    }
  }

  void subtract(const StoredForm<Scalar>& form, const Context& context) {
    own_entries();
    context.for_ranges(entries_.cols(), entries_.rows(), [&](Index first, Index last) {
      const std::vector<Scalar> lines = form.lines(false, consecutive_indices(first, last), 1);
      for (Index k = 0; k < length(lines); ++k) entries_(first * entries_.rows() + k) -= lines[k];
    });
  }

 private:
  void own_entries() {
    if (!std::exchange(is_whole_, false)) return;
    entries_.resize(a_.view.rows, a_.view.cols);
    copy_entries(a_.view, writable_view_of(entries_));
  }

  Scaled<Scalar> a_;
  bool is_whole_ = true;
  Matrix<Scalar> entries_;
};

/// The terms can be larger than the matrix, so they need room below an overflow. The smallest sizes
/// have no bulk for them to stand out from.
template <class Scalar>
bool may_be_a_sum(const MatrixSource<Scalar>& source) {
  constexpr Index least_side = 16;
  constexpr double room = 0x1p20;
  return std::min(source.rows(), source.cols()) >= least_side && source.energy() > 0 &&
         room / source.scale() < std::numeric_limits<RealOf<Scalar>>::max();
}

/// The mean as a term of rank one, if chance does not explain it.
template <class Scalar>
void set_to_mean(Terms<Scalar>& terms, const MatrixSource<Scalar>& source) {
  constexpr double standard_errors = 6;
  const Scaled<Scalar> a = source.scaled();
  Wide<Scalar> sum = 0;
  for_each_energy(a,
                  [&](Index i, Index j, double) { sum += Wide<Scalar>(a.view(i, j) * a.scale); });
  if (squared(sum) <= squared(standard_errors) * source.energy()) return;
  terms.left = {terms.rows, 1};
  terms.right = {terms.cols, 1};
  std::fill_n(terms.left.values.begin(), terms.rows,
              static_cast<Scalar>(sum / source.entry_count() / source.scale()));
  std::fill_n(terms.right.values.begin(), terms.cols, Scalar{1});
}

/// The low-rank term that stands out, if any. `rest` is the matrix, and loses it.
///
/// A constant is kept apart from the singular vectors, which would take along a butterfly's own
/// constant row and column.
template <class Scalar>
const Terms<Scalar>& spikes_of(const Request<Scalar>& request, Remainder<Scalar>& rest) {
  const MatrixSource<Scalar>& source = request.source;
  if (request.spikes) {
    rest.subtract_low_rank(*request.spikes);
    return *request.spikes;
  }
  const Random random(request.options.seed);
  request.spikes = std::make_shared<Terms<Scalar>>(Terms<Scalar>{source.rows(), source.cols()});
  Terms<Scalar>& terms = *request.spikes;
  set_to_mean(terms, source);
  rest.subtract_low_rank(terms);
  Index rank = spike_count(rest.scaled(), 1, random);
  if (rank > 0) {
    if (terms.rank() > 0) rank = spike_count(source.scaled(), 1, random);
    fit_low_rank(terms, source.scaled(), rank, request.options.threads);
    rest.reset();
    rest.subtract_low_rank(terms);
  }
  return terms;
}

/// The entries that stand out.
template <class Scalar>
EntryList outliers_of(Scaled<Scalar> a, double energy, int threads) {
  constexpr double deviations = 5;
  return entries_above(a, squared(deviations) * energy / product_of(a.view.rows, a.view.cols),
                       threads);
}

}  // namespace butterfly::detail
