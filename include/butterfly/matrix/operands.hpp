// From the user's Eigen expressions for X and Y to the views that a product takes.
#pragma once

#include <algorithm>
#include <functional>
#include <type_traits>
#include <utility>

#include "butterfly/detail/scratch.hpp"
#include "butterfly/detail/view.hpp"

namespace butterfly::detail {

/// Whether the address ranges of two views meet.
template <class A, class B>
BUTTERFLY_INLINE bool overlap(const StridedView<A>& a, const StridedView<B>& b) {
  const auto bounds = [](const auto& view) {
    const Index down = (view.rows - 1) * view.row_stride;
    const Index across = (view.cols - 1) * view.col_stride;
    return std::pair<const void*, const void*>(
        view.data + std::min<Index>(down, 0) + std::min<Index>(across, 0),
        view.data + std::max<Index>(down, 0) + std::max<Index>(across, 0) + 1);
  };
  const std::less<> before;
  return before(bounds(a).first, bounds(b).second) && before(bounds(b).first, bounds(a).second);
}

/// The real (0) or imaginary (1) parts of a complex view.
template <class Element>
auto part_of(StridedView<Element> view, Index part) {
  auto* const data = as_reals(view.data) + (view.data != nullptr ? part : 0);
  return StridedView<std::remove_pointer_t<decltype(data)>>{
      data, view.rows, view.cols, 2 * view.row_stride, 2 * view.col_stride};
}

/// Calls multiply(x, y) on views of Scalar that do not overlap: twice, if Scalar is real and Value
/// is complex.
template <class Scalar, class Value, class Multiply>
void multiply_views(const View<Value>& x, const StridedView<Value>& y, const Multiply& multiply) {
  if (x.rows > 0 && y.rows > 0 && x.cols > 0 && overlap(x, y)) {
    const Scratch scratch(x.rows * x.cols, sizeof(Value));
    auto* const copy = scratch.as<Value>();
    copy_entries(x, {copy, x.rows, x.cols, 1, x.rows});
    multiply_views<Scalar, Value>({copy, x.rows, x.cols, 1, x.rows}, y, multiply);
  } else if constexpr (!std::is_same_v<Value, Scalar>) {
    for (const Index part : {0, 1}) multiply(part_of(x, part), part_of(y, part));
  } else {
    multiply(x, y);
  }
}

/// Calls multiply(x, y) on views of Y's scalar type, with Y resized to so many rows if need be.
template <class Scalar, class Derived, class Output, class Multiply>
void multiply_into(const char* function, Index rows, const Eigen::MatrixBase<Derived>& x, Output& y,
                   int threads, const Multiply& multiply) {
  using Value = typename Output::Scalar;
  using Given = typename Derived::Scalar;
  static_assert(std::is_same_v<RealOf<Given>, RealOf<Scalar>>,
                "X must have the operator's precision: cast one of them");
  static_assert(std::is_same_v<Value, std::conditional_t<is_complex<Scalar>, Scalar, Given>> &&
                    is_stored<Output>,
                "Y must be a stored matrix or vector of the product's scalar type");
  require_at_least(function, "threads", threads, 0);
  const auto& input = stored(x.template cast<Value>());
  if (y.rows() == rows && y.cols() == x.cols())
    return multiply(view_of(input), writable_view_of(y));
  if constexpr (std::is_base_of_v<Eigen::PlainObjectBase<Output>, Output>) {
    const auto allows = [](int fixed, int most, Index size) {
      return (fixed == Eigen::Dynamic || fixed == size) && (most == Eigen::Dynamic || most >= size);
    };
    if (allows(Output::RowsAtCompileTime, Output::MaxRowsAtCompileTime, rows) &&
        allows(Output::ColsAtCompileTime, Output::MaxColsAtCompileTime, x.cols())) {
      Output resized;  // X may live in Y's present storage.
      resized.resize(rows, x.cols());
      multiply(view_of(input), writable_view_of(resized));
      y = std::move(resized);
      return;
    }
  }
  reject(function, "Y is ", y.rows(), " x ", y.cols(), "; it must be ", rows, " x ", x.cols(),
         " or resizable to that");
}

}  // namespace butterfly::detail
