// ButterflyMatrix in any of its scalar types, as `_core.Operator`.
#include "binding.hpp"

namespace binding {

using Output = nb::ndarray<nb::device::cpu>;

/// A member of the operator, whatever its scalar type.
template <class Result, class Call>
auto member(Call call) {
  return [call](const Operator& self) {
    return std::visit([&](const auto& b) { return Result{call(b)}; }, self.any);
  };
}

/// y = B x, or the y with B y = x. Both arrays have B's precision, and are complex if B is.
inline void multiply(const Operator& self, const Array& x, const Output& y, int threads,
                     bool solves) {
  const Released released;
  std::visit(
      [&](const auto& b) {
        const auto run = [&](auto value) {
          auto out = map_of<decltype(value)>(y);
          if (solves) return b.solve(map_of<decltype(value)>(x), out, threads);
          b.apply(map_of<decltype(value)>(x), out, threads);
        };
        with_value<ScalarOf<decltype(b)>>(x, run);
      },
      self.any);
}

inline Operator cast(const Operator& self, char code) {
  const Released released;
  return with_scalar(code, [&](auto scalar) {
    using Other = decltype(scalar);
    return std::visit(
        [](const auto& b) -> Operator {
          if constexpr (std::is_floating_point_v<Other> &&
                        !std::is_floating_point_v<ScalarOf<decltype(b)>>) {
            throw nb::type_error("dtype is real; it must be complex, as the operator is");
          } else {
            return {b.template cast<Other>()};
          }
        },
        self.any);
  });
}

void bind_operator(nb::module_& module) {
  nb::class_<Operator>(module, "Operator")
      .def("code", member<char>([](const auto& b) { return code_of<ScalarOf<decltype(b)>>(); }))
      .def("rows", member<Index>([](const auto& b) { return b.rows(); }))
      .def("cols", member<Index>([](const auto& b) { return b.cols(); }))
      .def("bytes", member<Index>([](const auto& b) { return b.bytes(); }))
      .def("parameter_count", member<Index>([](const auto& b) { return b.parameter_count(); }))
      .def("relative_error",
           member<std::optional<double>>([](const auto& b) { return b.relative_error(); }))
      .def("factor_count", member<Index>([](const auto& b) { return b.factor_count(); }))
      .def("has_direct_solve", member<bool>([](const auto& b) { return b.has_direct_solve(); }))
      .def("transpose", member<Operator>([](const auto& b) { return b.transpose(); }))
      .def("conjugate", member<Operator>([](const auto& b) { return b.conjugate(); }))
      .def("in_tree_order", member<Operator>([](const auto& b) { return b.in_tree_order(); }))
      .def("row_permutation", member<Eigen::VectorXi>([](const auto& b) {
             return Eigen::VectorXi(b.row_permutation().indices());
           }))
      .def("column_permutation", member<Eigen::VectorXi>([](const auto& b) {
             return Eigen::VectorXi(b.column_permutation().indices());
           }))
      .def("to_dense", member<nb::object>([](const auto& b) {
             return nb::cast(without_gil([&] { return b.to_dense(); }));
           }))
      .def("sparse_term", member<nb::tuple>([](const auto& b) {
             return compressed_columns(without_gil([&] { return b.sparse_term(); }));
           }))
      .def("factor",
           [](const Operator& self, Index l) {
             return member<nb::tuple>([l](const auto& b) {
               return compressed_columns(without_gil([&] { return b.factor(l); }));
             })(self);
           })
      .def("cast", cast)
      .def("multiply", multiply);
}

}  // namespace binding
