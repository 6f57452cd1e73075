// Solver in any of its scalar types, as `_core.Solver`.
#include "watcher.hpp"

namespace binding {

struct AnySolver {
  std::variant<butterfly::Solver<float>, butterfly::Solver<double>,
               butterfly::Solver<std::complex<float>>, butterfly::Solver<Complex>>
      any;
};

inline AnySolver make_solver(const Operator& matrix, butterfly::SolverOptions options,
                             nb::handle progress) {
  const Watcher watcher(progress);
  options.progress = Watcher::report;
  const Released released;
  return std::visit(
      [&](const auto& b) {
        return AnySolver{butterfly::Solver<ScalarOf<decltype(b)>>(b, options)};
      },
      matrix.any);
}

/// b and the guess have one type, of the operator's precision, and complex if the operator is.
inline nb::tuple solve(const AnySolver& self, const Array& b, const std::optional<Array>& guess,
                       nb::handle progress) {
  const Watcher watcher(progress);
  return std::visit(
      [&](const auto& solver) {
        const auto run = [&](auto value) -> nb::tuple {
          using Value = decltype(value);
          auto found = without_gil([&] {
            return guess ? solver.solve(map_of<Value>(b), map_of<Value>(*guess))
                         : solver.solve(map_of<Value>(b));
          });
          return nb::make_tuple(std::move(found.x), found.relative_residual, found.iterations,
                                found.converged, found.error_estimate);
        };
        return with_value<ScalarOf<decltype(solver)>>(b, run);
      },
      self.any);
}

void bind_solver(nb::module_& module) {
  using butterfly::SolverOptions;
  nb::class_<SolverOptions>(module, "SolverOptions")
      .def(nb::init<>())
      .def_rw("tolerance", &SolverOptions::tolerance)
      .def_rw("max_iterations", &SolverOptions::max_iterations)
      .def_rw("least_squares", &SolverOptions::least_squares)
      .def_rw("damping", &SolverOptions::damping)
      .def_rw("threads", &SolverOptions::threads);
  nb::class_<AnySolver>(module, "Solver")
      .def("method",
           [](const AnySolver& self) {
             return std::visit([](const auto& solver) { return solver.method(); }, self.any);
           })
      .def("solve", solve, nb::arg(), nb::arg().none(), nb::arg().none());
  module.def("make_solver", make_solver, nb::arg(), nb::arg(), nb::arg().none());
}

}  // namespace binding
