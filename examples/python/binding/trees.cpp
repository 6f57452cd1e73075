// Partitions, trees, and the permutations of their classes.
#include "binding.hpp"

namespace binding {

inline butterfly::Permutation permutation_from(const Eigen::VectorXi& indices) {
  return butterfly::Permutation(indices);
}

void bind_trees(nb::module_& module) {
  using butterfly::ClusterTree;
  using butterfly::Partition;
  using Indices = std::vector<Index>;
  const nb::call_guard<Released> released;
  nb::class_<Partition>(module, "Partition")
      .def(nb::init<std::vector<Indices>>())
      .def_static("from_labels", &Partition::from_labels)
      .def("groups", [](const Partition& self) { return self.groups(); })
      .def("labels", [](const Partition& self) { return vector_of(self.labels()); })
      .def("size", &Partition::size)
      .def("group_count", &Partition::group_count)
      .def("refines", &Partition::refines)
      .def("equals", [](const Partition& a, const Partition& b) { return a == b; });
  nb::class_<ClusterTree>(module, "ClusterTree")
      .def_static("from_order", &ClusterTree::from_order)
      .def_static("from_levels", &ClusterTree::from_levels)
      .def_static("from_partitions", &ClusterTree::from_partitions)
      .def_static("natural", &ClusterTree::natural)
      .def_static("bit_reversed", &ClusterTree::bit_reversed)
      .def_static(
          "from_points",
          [](const Array& points) {
            return with_matrix(points, [](const auto& a) { return ClusterTree::from_points(a); });
          },
          released)
      .def("order", [](const ClusterTree& self) { return vector_of(self.order()); })
      .def("canonical_order",
           [](const ClusterTree& self) { return vector_of(self.canonical_order()); })
      .def("level_sizes", &ClusterTree::level_sizes)
      .def("size", &ClusterTree::size)
      .def("depth", &ClusterTree::depth)
      .def("partition", &ClusterTree::partition)
      .def("equals", [](const ClusterTree& a, const ClusterTree& b) { return a == b; });
  module.def("count_trees", butterfly::count_trees);
  module.def("enumerate_trees", butterfly::enumerate_trees, released);
  module.def("row_permutation_of", [](const ClusterTree& tree) -> Eigen::VectorXi {
    return row_permutation_of(tree).indices();
  });
  module.def("column_permutation_of", [](const ClusterTree& tree) -> Eigen::VectorXi {
    return column_permutation_of(tree).indices();
  });
  module.def("row_tree_of",
             [](const Eigen::VectorXi& q) { return butterfly::row_tree_of(permutation_from(q)); });
  module.def("column_tree_of", [](const Eigen::VectorXi& p) {
    return butterfly::column_tree_of(permutation_from(p));
  });
}

}  // namespace binding
