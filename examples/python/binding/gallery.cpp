// The test matrices. Each comes as its entries and its two trees.
#include <butterfly/gallery/field.hpp>

#include "binding.hpp"

namespace binding {

/// Calls make(Scalar()) in double precision, without the GIL.
template <class Make>
nb::object made(bool is_complex, const Make& make) {
  const auto run = [&](auto scalar) -> nb::object {
    auto found = without_gil([&] { return make(scalar); });
    return nb::make_tuple(std::move(found.matrix), found.row_tree, found.column_tree);
  };
  return is_complex ? run(Complex()) : run(0.0);
}

void bind_gallery(nb::module_& module) {
  namespace gallery = butterfly::gallery;
  using butterfly::ClusterTree;
  using Seed = std::uint64_t;
  module.def("exact_families", gallery::exact_families);
  module.def("smooth_families", gallery::smooth_families);
  module.def("is_complex_family", gallery::is_complex_family);
  module.def("field_matrices", [] {
    nb::list all;
    for (const gallery::FieldMatrix& one : gallery::field_matrices())
      all.append(nb::make_tuple(one.name, one.is_complex, one.tolerance, one.known_scalars));
    return all;
  });
  module.def("by_name", [](bool is_complex, const std::string& family, Index n, Seed seed) {
    return made(is_complex,
                [&](auto scalar) { return gallery::by_name<decltype(scalar)>(family, n, seed); });
  });
  module.def("field_matrix", [](bool is_complex, const std::string& name, Seed seed) {
    return made(is_complex,
                [&](auto scalar) { return gallery::field_matrix<decltype(scalar)>(name, seed); });
  });
  module.def("radix_product", [](bool is_complex, const std::vector<Index>& radices, Seed seed) {
    return made(is_complex, [&](auto scalar) {
      return gallery::radix_product<decltype(scalar)>(radices, seed);
    });
  });
  module.def("mixed_radix_dft", [](Index n) {
    return made(true, [&](auto /*scalar*/) { return gallery::mixed_radix_dft(n); });
  });
  module.def("shuffled", [](const Array& a, const ClusterTree& rows, const ClusterTree& cols,
                            double noise, Seed seed) {
    return made(holds<Complex>(a), [&](auto scalar) {
      using Scalar = decltype(scalar);
      return gallery::shuffled<Scalar>({map_of<Scalar>(a), rows, cols}, noise, seed);
    });
  });
}

}  // namespace binding
