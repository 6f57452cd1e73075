// The operator of which each process holds a part.
#pragma once

#include <memory>
#include <type_traits>
#include <utility>

#include "butterfly/mpi/merging.hpp"
#include "butterfly/mpi/product.hpp"
#include "butterfly/mpi/sameness.hpp"
#include "butterfly/mpi/vectors.hpp"

namespace butterfly {
namespace detail {

/// Throws std::invalid_argument for a DistributedMatrix that has none.
template <class Operator>
auto* product_of_parts(const char* function, const Operator& b) {
  if (Stored::form(b) == nullptr)
    reject(function, "the operator is empty; it must come from factorize_entries or load");
  return Stored::form(b);
}

}  // namespace detail

namespace mpi {

/// Entry k of a process's part of a vector is the user's entry local_cols()[k] before the product,
/// and local_rows()[k] after it. A part may be empty.
///
/// It never changes. Copies, the adjoint and the transpose share its factors and its communicator.
/// The members that are called collective must be called by all processes, in the same order, and
/// by one thread at a time. If one throws on one process, it throws on all.
template <class Scalar_>
class BUTTERFLY_DETAIL_ALIGNMENT_TAG DistributedMatrix {
 public:
  using Scalar = Scalar_;
  template <class Derived>
  using Product = typename ButterflyMatrix<Scalar>::template Product<Derived>;
  template <class Derived>
  using Like = Eigen::Matrix<typename Derived::Scalar, Eigen::Dynamic,
                             Derived::ColsAtCompileTime == 1 ? 1 : Eigen::Dynamic>;

  /// No operator, to assign to later. It has no rows, and its collective members throw.
  DistributedMatrix() = default;

  /// For the library.
  explicit DistributedMatrix(detail::SharedProduct<Scalar> product)
      : form_(std::move(product)), facts_(detail::whole_facts(form_->team(), form_->part())) {}

  Index rows() const { return variant_.transposed ? facts_.cols : facts_.rows; }
  Index cols() const { return variant_.transposed ? facts_.rows : facts_.cols; }

  /// The user's indices that this process owns, in the order of the trees.
  const std::vector<Index>& local_rows() const {
    return variant_.transposed ? part().input : part().output;
  }
  const std::vector<Index>& local_cols() const {
    return variant_.transposed ? part().output : part().input;
  }

  /// Over all processes, and on this one.
  Index parameter_count() const { return facts_.parameter_count; }
  Index local_parameter_count() const { return part().value_count(); }
  Index bytes() const { return facts_.bytes; }
  Index local_bytes() const { return part().bytes(); }

  /// As for a ButterflyMatrix.
  std::optional<double> relative_error() const { return error_; }

  /// Whether a Solver needs no iterations, unless a block is singular.
  bool has_direct_solve() const { return facts_.has_direct_solve; }

  DistributedMatrix transpose() const {
    DistributedMatrix result = *this;
    result.variant_.transposed = !variant_.transposed;
    return result;
  }

  DistributedMatrix conjugate() const {
    DistributedMatrix result = *this;
    result.variant_.conjugated = !variant_.conjugated;
    return result;
  }

  DistributedMatrix adjoint() const { return transpose().conjugate(); }

  /// Collective. This process's part of B X, from its part of X.
  template <class Derived>
  Product<Derived> operator*(const Eigen::MatrixBase<Derived>& x) const {
    Product<Derived> y;
    apply(x, y);
    return y;
  }

  /// The same into Y, under the rules of ButterflyMatrix::apply. With `threads` 0, the processes on
  /// a machine share its cores. Throws std::invalid_argument when the sizes disagree.
  template <class Derived, class Output>
  void apply(const Eigen::MatrixBase<Derived>& x, Output&& y, int threads = 0) const {
    const char* const function = "mpi::DistributedMatrix::apply";
    using Value = typename Product<Derived>::Scalar;
    const detail::Communicator& all = team(function);
    detail::Communicator::require_running(function);
    all.guard([&] {
      require_part(function, "X", x.rows(), /*of_rows=*/false);
      detail::multiply_into<Scalar>(
          function, detail::length(local_rows()), x, y, threads,
          [&](detail::View<Value> from, detail::StridedView<Value> to) {
            detail::multiply_views<Scalar>(
                from, to, [&](detail::View<Scalar> in, detail::StridedView<Scalar> out) {
                  form_->apply(variant_, in, out, threads, !std::is_same_v<Value, Scalar>);
                });
          });
    });
  }

  /// Collective. This process's part of the root's X, whose rows are the operator's columns, as for
  /// a product. On the other processes X is not looked at.
  template <class Derived>
  Like<Derived> scatter_cols(const Eigen::MatrixBase<Derived>& x, int root = 0) const {
    return scatter("mpi::DistributedMatrix::scatter_cols", false, x, root);
  }
  /// The same for an X whose rows are the operator's rows, as a right-hand side's are.
  template <class Derived>
  Like<Derived> scatter_rows(const Eigen::MatrixBase<Derived>& x, int root = 0) const {
    return scatter("mpi::DistributedMatrix::scatter_rows", true, x, root);
  }

  /// Collective. From the parts of a product, the whole on the root, in the user's order. The other
  /// processes get no rows.
  template <class Derived>
  Like<Derived> gather_rows(const Eigen::MatrixBase<Derived>& x, int root = 0) const {
    return gather("mpi::DistributedMatrix::gather_rows", true, x, root);
  }
  /// The same from the parts of a solution.
  template <class Derived>
  Like<Derived> gather_cols(const Eigen::MatrixBase<Derived>& x, int root = 0) const {
    return gather("mpi::DistributedMatrix::gather_cols", false, x, root);
  }

  /// Collective. The whole operator on the root, which needs room for it twice, and the 0 x 0
  /// operator on the others.
  ButterflyMatrix<Scalar> gathered(int root = 0) const {
    const char* const function = "mpi::DistributedMatrix::gathered";
    ButterflyMatrix<Scalar> whole;
    with_root(function, root, [&] { whole = detail::gathered_on(form_->team(), root, part()); });
    detail::Stored::set_variant(whole, variant_);
    if (whole.rows() > 0) detail::Stored::set_error(whole, error_);
    return whole;
  }

 private:
  friend struct detail::Stored;

  const detail::Part<Scalar>& part() const {
    static const detail::Part<Scalar> none{};
    return form_ ? form_->part() : none;
  }

  const detail::Communicator& team(const char* function) const {
    return detail::product_of_parts(function, *this)->team();
  }

  void require_part(const char* function, const char* name, Index count, bool of_rows) const {
    const Index own = detail::length(of_rows ? local_rows() : local_cols());
    if (count == own) return;
    detail::reject(function, name, " has ", count, " rows; it must have ", own,
                   ", one for each of this process's ", of_rows ? "local_rows()" : "local_cols()");
  }

  void with_root(const char* function, int root, detail::FunctionRef<void()> work) const {
    const detail::Communicator& all = team(function);
    all.run(function, [&] {
      detail::require_between(function, "root", root, 0, all.size() - 1);
      detail::require_same(all, function, "root", root);
      work();
    });
  }

  template <class Derived>
  Like<Derived> scatter(const char* function, bool of_rows, const Eigen::MatrixBase<Derived>& x,
                        int root) const {
    const std::vector<Index>& lines = of_rows ? local_rows() : local_cols();
    Like<Derived> own;
    with_root(function, root, [&] {
      const detail::Team& all = form_->team();
      const Index count = of_rows ? rows() : cols();
      if (all.rank() == root && x.rows() != count)
        detail::reject(function, "X has ", x.rows(), " rows; it must have ", count,
                       ", one for each ", of_rows ? "row" : "column", " of the operator");
      const Index columns = all.sum(all.rank() == root ? x.cols() : Index{0});
      if (Derived::ColsAtCompileTime == 1 && columns != 1)
        detail::reject(function, "X is a vector here, and has ", columns,
                       " columns on the root; it must have one type on all");
      own.resize(detail::length(lines), columns);
      const auto& whole = detail::stored(x);
      detail::scatter_rows(all, root, lines, detail::view_of(whole), detail::writable_view_of(own));
    });
    return own;
  }

  template <class Derived>
  Like<Derived> gather(const char* function, bool of_rows, const Eigen::MatrixBase<Derived>& x,
                       int root) const {
    Like<Derived> whole;
    with_root(function, root, [&] {
      const detail::Team& all = form_->team();
      require_part(function, "X", x.rows(), of_rows);
      detail::require_same(all, function, "X.cols()", x.cols());
      whole.resize(all.rank() != root ? 0 : of_rows ? rows() : cols(), x.cols());
      const auto& own = detail::stored(x);
      detail::gather_rows(all, root, of_rows ? local_rows() : local_cols(), detail::view_of(own),
                          detail::writable_view_of(whole));
    });
    return whole;
  }

  detail::SharedProduct<Scalar> form_;
  detail::FormFacts facts_{};
  detail::Variant variant_;
  std::optional<double> error_;
};

}  // namespace mpi
}  // namespace butterfly
