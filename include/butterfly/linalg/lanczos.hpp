// A few leading eigenvectors of a symmetric operator, by Lanczos' method.
//
// Each step multiplies the newest vector of an orthonormal basis by the operator, and takes out of
// the image all that the basis already spans. In that basis the operator is tridiagonal, and the
// eigenvectors of that small matrix give approximate ones of the operator, whose residuals can be
// read off their last entries. m steps cost m products and O(n m^2) more. There are no restarts,
// since the callers need few vectors, and have a dense solver or need few digits.
//
// Spectra solves the tridiagonal problem. Its own Lanczos driver is not used: it mixes up its basis
// when Eigen's default order is row-major, and it adds half to the time that factorize takes to
// compile.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "butterfly/detail/function_ref.hpp"
#include "butterfly/detail/random.hpp"
#include "butterfly/linalg/symmetric_eigen.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// y = M x for a symmetric M whose eigenvalues lie between 0 and about 1.
using SymmetricProduct = FunctionRef<void(Planar<double> x, Planar<double> y)>;

/// An orthonormal basis that grows by one vector at a time.
class KrylovBasis {
 public:
  /// Begins with the columns of `known`, which are orthonormal.
  explicit KrylovBasis(const Matrix<double>& known)
      : n_(known.rows()), entries_(known.data(), known.data() + known.size()) {}

  Index count() const { return length(entries_) / n_; }
  Planar<double> operator[](Index k) { return {&entries_[k * n_], 0}; }

  /// Appends what `x` has outside the basis, and returns the length of that. If it is mere
  /// rounding, the basis spans an invariant subspace: a random vector is then appended, and the
  /// length is 0.
  double append(Planar<double> x, Random& random) {
    constexpr double rounding = 1e-13;  // Of an operator whose norm is about 1.
    const double outside = orthogonalize(x);
    double norm = outside;
    while (!(norm > rounding)) {
      for (Index k = 0; k < n_; ++k) x.set(k, random.uniform() - 0.5);
      norm = orthogonalize(x);
    }
    entries_.resize(entries_.size() + n_);
    set_multiple((*this)[count() - 1], 1 / norm, x, n_);
    return outside > rounding ? outside : 0;
  }

 private:
  /// Gram-Schmidt from the newest vector back, since those hold most of an image.
  double orthogonalize(Planar<double> x) {
    // A pass that cancels more than this share of what the recurrence left needs a second one.
    constexpr double cancelled = 0.5;
    const auto take_out = [&](Index last) {
      for (Index k = count() - 1; k >= last; --k) {
        add_multiple(x, -dot((*this)[k], x, n_), (*this)[k], n_);
      }
      return std::sqrt(energy_of(x, n_));
    };
    const double before = take_out(std::max<Index>(0, count() - 2));
    const double after = take_out(0);
    return after < cancelled * before ? take_out(0) : after;
  }

  Index n_;
  std::vector<double> entries_;
};

struct RitzPairs : Eigenpairs {
  bool converged;
};

/// The `count` largest eigenpairs of M outside the span of `known`, which must leave room for
/// count + 1 vectors. They have converged when |M v - t v| <= tolerance t. Spoils `start`.
inline RitzPairs lanczos(SymmetricProduct product, const Matrix<double>& known, Index count,
                         double tolerance, Planar<double> start, Random& random) {
  // A check costs O(m^3), so the first waits until a well-separated eigenvalue has converged.
  constexpr Index least_spare_steps = 20;
  constexpr Index most_steps = 200;  // Beyond this, a dense solver would have been quicker.
  const Index n = known.rows();
  const Index limit = std::min(most_steps + 2 * count, n - known.cols());
  KrylovBasis basis(known);
  basis.append(start, random);
  std::vector<double> diagonal;
  std::vector<double> beside;
  for (Index steps = 2 * count + least_spare_steps;; steps += steps / 3) {
    steps = std::min(steps, limit);
    while (length(diagonal) < steps) {
      const Planar<double> newest = basis[basis.count() - 1];
      const Planar<double> image = start;
      product(newest, image);
      diagonal.push_back(dot(newest, image, n));
      beside.push_back(basis.count() < n ? basis.append(image, random) : 0);
    }
    const Eigenpairs ritz = tridiagonal_eigenpairs(diagonal, beside, count, Spectrum::largest);
    bool converged = true;
    for (Index k = 0; k < count; ++k) {
      converged = converged && std::abs(beside.back() * ritz.vectors(steps - 1, k)) <=
                                   tolerance * std::abs(ritz.values[k]);
    }
    if (!converged && steps < limit) continue;
    RitzPairs found{{ritz.values, Matrix<double>(n, count)}, converged};
    for (Index k = 0; k < count; ++k) {
      set_zero(column(found.vectors, k), n);
      for (Index j = 0; j < steps; ++j) {
        add_multiple(column(found.vectors, k), ritz.vectors(j, k), basis[known.cols() + j], n);
      }
    }
    return found;
  }
}

/// The `count` < n - 1 largest eigenpairs, in no order, or nothing when they do not converge.
///
/// One run finds one copy of a repeated eigenvalue, and a good partition has exactly those. So it
/// runs again on what is left, until that holds nothing larger.
inline std::optional<Eigenpairs> leading_eigenpairs(SymmetricProduct product, Index n, Index count,
                                                    double tolerance, Random& random) {
  std::vector<double> start(n);
  const auto run = [&](const Matrix<double>& known, Index wanted) {
    for (double& entry : start) entry = random.normal();
    return lanczos(product, known, wanted, tolerance, {start.data(), 0}, random);
  };
  RitzPairs found = run(Matrix<double>(n, 0), count);
  for (Index round = 0; found.converged && round <= count; ++round) {
    const RitzPairs missed = run(found.vectors, 1);
    if (!missed.converged) break;
    const auto weakest = std::min_element(found.values.begin(), found.values.end());
    if (missed.values[0] <= *weakest + tolerance) return Eigenpairs(std::move(found));
    *weakest = missed.values[0];
    std::copy_n(missed.vectors.data(), n, &found.vectors(0, weakest - found.values.begin()));
  }
  return std::nullopt;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
